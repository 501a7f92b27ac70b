"""Real sites can stand close together: how large their cells are, and which of them share a mast."""

import numpy as np

from mec_env.aliases import Array
from mec_env.files.places import Places
from mec_env.scenario.geography import EARTH_RADIUS_M, distinct_points, on_sphere

_ROUNDING = 1e-3  # a cell that is smaller by less than this share is left as it is
_SAME_PLACE_M = 1e-3
_NOT_YET = -1


def own_cell_scales(positions: Array, farthest_m: float) -> Array:
    """For each station, the factor that brings ``farthest_m`` within half the distance to the next place."""
    from scipy.spatial import KDTree

    if not len(positions):
        return np.ones(0)
    places = positions[distinct_points(positions)[0]]
    scales = KDTree(places).query(positions, k=2)[0][:, 1] / 2 / farthest_m
    return np.where(scales < 1 - _ROUNDING, scales, 1.0)


def _first_nearby(sites: Places, within_m: float) -> Array:
    """For each site, the one that it joins: in the file's order, a site takes all near it that are still free."""
    from scipy.spatial import KDTree

    points = EARTH_RADIUS_M * on_sphere(sites.coordinates) if sites.geographic else sites.coordinates
    tree, joins = KDTree(points), np.full(len(points), _NOT_YET)
    for site in range(len(points)):
        if joins[site] == _NOT_YET:
            near = np.array(tree.query_ball_point(points[site], within_m + _SAME_PLACE_M))
            joins[near[joins[near] == _NOT_YET]] = site
    return joins


def merged(sites: Places, within_m: float | None, notes: list[str]) -> Places:
    """One site for each group, with the first one's name and position, and the sum of what the file gives them."""
    count = len(sites.rows)
    if within_m is None:
        if (places := len(distinct_points(sites.coordinates)[0])) < count:
            notes.append(
                f"its {count:,} sites stand at {places:,} places, and each is a server; "
                "to merge those at one place, say --set merge_sites_m=0"
            )
        return sites
    kept, groups = np.unique(_first_nearby(sites, within_m), return_inverse=True)
    notes.append(f"merged its {count:,} sites into {len(kept):,}")

    def total(amounts: Array) -> Array:
        sums = np.bincount(groups, np.nan_to_num(amounts))
        return np.where(sums > 0, sums, np.nan)

    return sites.take(kept)._replace(capacity_hz=total(sites.capacity_hz), memory_bytes=total(sites.memory_bytes))
