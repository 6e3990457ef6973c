"""Synthetic orbits, plasma, tapes and archive files. Nothing made here is flight data."""
