"""Orbit interpolation, the magnetic field and magnetic coordinates."""
