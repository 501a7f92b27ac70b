"""A user's own generator: a function from a seed to an instance."""

from collections.abc import Callable

from mec_env.errors import InputError, about, brief
from mec_env.naming import resolve
from mec_env.problem.instance import Instance
from mec_env.seeds import check_seed

_LEGACY_SEEDING = "between 0 and 2**32 - 1"  # in NumPy's error
_repeatable: dict[str, object] = {}  # by name, the functions that have given one instance twice


def _drawn(draw: Callable[[int], object], seed: int) -> Instance:
    try:
        instance = draw(seed)
    except Exception as error:
        if _LEGACY_SEEDING in str(error):
            raise InputError(
                f"training seeds, such as {seed}, are too large for np.random.seed and RandomState; "
                "draw from np.random.default_rng(seed)"
            ) from error
        error.add_note(f"The generator raised this for seed {seed}.")
        raise
    if not isinstance(instance, Instance):
        raise InputError(f"for seed {seed} it returned {brief(instance)}, which is not an Instance")
    return instance


def own_instance(name: str, seed: int, online: bool | None = None) -> Instance:
    """With ``online`` of ``None``, it may be of either sort."""
    seed = check_seed(seed)
    with about("generator"):
        if not callable(draw := resolve(name)):
            raise InputError(f"expected a function from a seed to an Instance, not {brief(draw)}")
        instance = _drawn(draw, seed)
        # Otherwise an agent would be validated on other instances than its bounds, and no result could be repeated.
        if _repeatable.get(name) is not draw and _drawn(draw, seed) != instance:
            raise InputError(
                f"it gave two different instances for seed {seed}; draw everything from np.random.default_rng(seed)"
            )
        _repeatable[name] = draw
        if online not in (None, instance.online):
            sorts = ("a static", "an online")
            raise InputError(f"for seed {seed} it returned {sorts[instance.online]} instance, not {sorts[online]} one")
    return instance
