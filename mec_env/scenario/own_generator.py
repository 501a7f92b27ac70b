"""A user's own generator: a function from a seed to an instance."""

from mec_env.errors import InputError, about, brief
from mec_env.naming import resolve
from mec_env.problem.instance import Instance
from mec_env.seeds import check_seed


def own_instance(name: str, seed: int, online: bool | None = None) -> Instance:
    """With ``online`` of ``None``, it may be of either sort."""
    seed = check_seed(seed)
    with about("generator"):
        if not callable(draw := resolve(name)):
            raise InputError(f"expected a function from a seed to an Instance, not {brief(draw)}")
        if not isinstance(instance := draw(seed), Instance):
            raise InputError(f"for seed {seed} it returned {brief(instance)}, which is not an Instance")
        if online not in (None, instance.online):
            sorts = ("a static", "an online")
            raise InputError(f"for seed {seed} it returned {sorts[instance.online]} instance, not {sorts[online]} one")
    return instance
