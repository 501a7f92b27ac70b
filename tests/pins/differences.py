"""Where a measurement departs from its pin. Discrete things must be equal, and floats may differ by rounding."""

import math

# Relative and absolute, by the key under which a float stands. They allow for sums that are taken in another order.
TOLERANCES = {
    "reward": (1e-8, 1e-10),
    "cost": (1e-8, 1e-10),
    "float32 reward": (2e-7, 1e-10),
    # The slave problem's cost is flat at its optimum, so the speeds are known less well than the cost is.
    "clock_hz": (1e-6, 0),
    "uplink_share": (1e-6, 0),
    # Observations are float32, and about 1 at most. This is 8 of their last digits, or more.
    "sum of each step": (0, 1e-6),
    "sum of each entry": (0, 1e-6),
}
_MOST_SHOWN = 4


def differences(found, pinned, tolerances=TOLERANCES, path=()):
    """A line for each, in the order of the pin."""
    if isinstance(found, list) and isinstance(pinned, list) and len(found) == len(pinned):
        found, pinned = dict(enumerate(found)), dict(enumerate(pinned))
    if isinstance(found, dict) and isinstance(pinned, dict):
        for key in {**pinned, **found}:
            yield from differences(found.get(key, "absent"), pinned.get(key, "absent"), tolerances, (*path, key))
    elif not _agree(found, pinned, next((tolerances[key] for key in path if key in tolerances), (0, 0))):
        yield f"{' / '.join(map(str, path))}: {found!r}, but the release has {pinned!r}"


def _agree(found, pinned, tolerance):
    if isinstance(found, float) and isinstance(pinned, float):
        return math.isclose(found, pinned, rel_tol=tolerance[0], abs_tol=tolerance[1])
    return found == pinned


def report(found, pinned, tolerances=TOLERANCES):
    """The first few differences in each part, since the later ones usually follow from them. Empty if all agree."""
    lines = []
    for part in pinned:
        own = list(differences(found[part], pinned[part], tolerances, (part,)))
        lines += own[:_MOST_SHOWN] + [f"and {len(own) - _MOST_SHOWN} more"] * (len(own) > _MOST_SHOWN)
    return "\n".join(lines)
