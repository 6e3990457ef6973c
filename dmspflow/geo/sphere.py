"""Directions as unit vectors, which have no trouble at the poles or at 0°/360°."""

import numpy as np


def unit_vectors(latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
    """x, y and z along the first axis."""
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    from_axis = np.cos(latitude)
    return np.stack([from_axis * np.cos(longitude), from_axis * np.sin(longitude), np.sin(latitude)])


def latitude_of(vectors: np.ndarray) -> np.ndarray:
    """In degrees. The vectors may have any length."""
    x, y, z = vectors
    return np.arctan2(z, np.sqrt(x * x + y * y)) * (180 / np.pi)


def longitude_of(vectors: np.ndarray) -> np.ndarray:
    """In degrees east, from 0 up to but not including 360."""
    longitude = np.arctan2(vectors[1], vectors[0]) * (180 / np.pi)
    longitude = np.where(longitude < 0, longitude + 360, longitude)
    return np.where(longitude >= 360, 0, longitude)


def angle_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """In degrees, between unit vectors."""
    chord = np.linalg.norm(first - second, axis=0)
    return np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1)))
