"""From degrees to metres."""

import numpy as np

from mec_env.aliases import Array

EARTH_RADIUS_M = 6_371_000.0
_CHUNK = 512


def on_sphere(degrees: Array) -> Array:
    latitude, longitude = np.radians(degrees).T
    return np.stack((np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)), -1)


def distinct_points(points: Array) -> tuple[Array, Array]:
    """The first row of each distinct point, and which of those each row is."""
    as_numbers = points[:, 0] + 1j * points[:, 1]  # which sort far faster than rows
    _, first, inverse = np.unique(as_numbers, return_index=True, return_inverse=True)
    return first, inverse


def separation_m(a: Array, b: Array, geographic: bool) -> Array:
    """Between each row of ``a`` and the same row of ``b``; along the great circle if they are degrees."""
    if not geographic:
        return np.asarray(np.hypot(*(a - b).T))
    chord = np.linalg.norm(on_sphere(a) - on_sphere(b), axis=-1)
    return np.asarray(2 * EARTH_RADIUS_M * np.arcsin(np.minimum(chord / 2, 1)))


def nearest(points: Array, stations: Array, geographic: bool, by_tree: bool) -> Array:
    """The nearest station to each point, among those with coordinates.

    The first wins a tie, unless ``by_tree``, which is far faster for many points.
    """
    points, stations = (on_sphere(each) if geographic else each for each in (points, stations))
    if by_tree:
        from scipy.spatial import KDTree

        known = np.flatnonzero(~np.isnan(stations[:, 0]))
        return np.asarray(known[KDTree(stations[known]).query(points)[1]])
    chunks = (points[first : first + _CHUNK, None] - stations for first in range(0, len(points), _CHUNK))
    return np.concatenate([np.nanargmin((chunk**2).sum(axis=2), axis=1) for chunk in chunks])


def project(degrees: Array, around: Array) -> Array:
    """Metres east and north of the middle of ``around``, true in distance and direction from there."""
    x, y, z = np.nanmean(on_sphere(around), axis=0)
    latitude, longitude = np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
    up = on_sphere(np.degrees([latitude, longitude]))
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    points = on_sphere(degrees)
    flat = np.column_stack((points @ east, points @ np.cross(up, east)))
    sine = np.hypot(*flat.T)
    return np.asarray(flat * (EARTH_RADIUS_M * np.arctan2(sine, points @ up) / np.maximum(sine, 1e-300))[:, None])
