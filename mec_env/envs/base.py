"""What every single environment shares: its arguments, seeding and finished solution."""

from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias, TypeVar

import gymnasium as gym

from mec_env.aliases import PathLike
from mec_env.drawing.scene import Scene
from mec_env.drawing.viewer import FRAMES_PER_SECOND, RENDER_MODES, make_viewer
from mec_env.envs.inner_loop import InnerLoop
from mec_env.envs.reset_options import as_instance, check_queued, choice_of
from mec_env.errors import InputError
from mec_env.observations.state import State
from mec_env.problem.columns import FIFO
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Solution
from mec_env.scenario.collection import Collection, OwnGenerator, load_instances
from mec_env.scenario.online import OnlineGenerator
from mec_env.scenario.presets import load_scenario
from mec_env.scenario.settings import Scenario
from mec_env.scenario.sources import Generator, Replay, Source

Action = TypeVar("Action")
LoopLike: TypeAlias = InnerLoop | Callable[..., InnerLoop] | str
DEFAULT_LOOP = "baselines:GtdaLoop"


def make_source(
    scenario: PathLike | Scenario | None,
    instance: PathLike | Instance | None,
    settings: dict[str, Any],
    online: bool | None,
    queued: bool = False,
) -> Source:
    """With ``online`` of ``None``, an instance may be of either sort, and a scenario is static.

    ``settings`` may hold ``instances``, a user's own set. With ``queued``, the instances must have queues, and a
    scenario is given them. Otherwise they must have none.
    """
    settings = dict(settings)
    if (instances := settings.pop("instances", None)) is not None:
        if scenario is not None or instance is not None or settings:
            Scenario.parse(settings)
            raise InputError("instances: give either a set of instances, one instance, or a scenario and its settings")
        own = instances if isinstance(instances, Replay | Generator) else Collection(load_instances(instances))
        return _of_the_right_sort(own, online, queued, "instances")
    if instance is None:
        chosen = load_scenario("paper" if scenario is None else scenario, **settings)
        if chosen.generator:
            return _of_the_right_sort(OwnGenerator(chosen.generator, online), online, queued, "generator")
        check_queued(chosen.queues or (FIFO if queued else None), queued, "scenario")
        return (OnlineGenerator if online else Generator)(chosen.replace(queues=FIFO) if queued else chosen)
    if scenario is not None or settings:
        Scenario.parse(settings)  # a misspelt argument is the likelier mistake
        raise InputError("instance: give either an instance or a scenario and its settings, not both")
    return _of_the_right_sort(Replay(as_instance(instance)), online, queued, "instance")


def _of_the_right_sort(source: Source, online: bool | None, queued: bool, argument: str) -> Source:
    check_queued(source.queues, queued, argument)
    if online not in (None, source.online):
        sort = "online" if source.online else "static"
        raise InputError(
            f"{argument}: this one is {sort}; online instances, and only those, go with JCORA-Online-v0, "
            "JCORA-Prices-Online-v0 and their agents, such as learned-online and pricing-online"
        )
    return source


class BaseEnv(gym.Env[Any, Action]):
    """A subclass calls ``begin`` in its reset, sets ``over`` in its step, and has the last five methods.

    Those names are for subclasses, and are not promised to users.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": FRAMES_PER_SECOND}  # noqa: RUF012
    env_id: ClassVar[str]

    def __init__(self, render_mode: str | None) -> None:
        self.render_mode, self._viewer = render_mode, make_viewer(render_mode)
        self.started = self.over = False

    def render(self) -> Any:
        self.require(self.started, "there is nothing to draw before reset()")
        return self._viewer.show(self.get_scene()) if self._viewer else None

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()

    def show_if_human(self) -> None:
        if self.render_mode == "human":
            self.render()

    def begin(self, seed: int | None, options: dict[str, Any] | None) -> tuple[int, Instance | None]:
        """The seed of the episode's instance, or else the instance that was given."""
        choice = choice_of(options)
        if choice.instance is not None:
            self.check_fits(choice.instance)
        super().reset(seed=seed)
        self.started, self.over = True, False
        return choice.seed(self.np_random), choice.instance

    def require(self, condition: bool, problem: str) -> None:
        if not condition:
            raise gym.error.ResetNeeded(problem)

    @property
    def instance(self) -> Instance:
        """The instance of the present episode."""
        self.require(self.started, "there is no instance before reset()")
        return self.get_instance()

    @property
    def state(self) -> State:
        """A read-only view of the present episode, in SI units."""
        self.require(self.started, "there is no state before reset()")
        return self.get_state()

    @property
    def solution(self) -> Solution:
        """The solution of the episode that has just ended."""
        self.require(self.over, "there is no solution until the episode ends")
        return self.get_solution()

    def check_fits(self, instance: Instance) -> None:
        """Refuse an instance that needs other spaces, and leave the present episode as it is."""
        raise NotImplementedError

    def get_scene(self) -> Scene:
        raise NotImplementedError

    def get_state(self) -> State:
        raise NotImplementedError

    def get_instance(self) -> Instance:
        raise NotImplementedError

    def get_solution(self) -> Solution:
        raise NotImplementedError
