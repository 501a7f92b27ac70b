"""Everything that decides what a training run learns."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from mec_env import InputError, Scenario, load_scenario
from mec_env.errors import unknown
from mec_env.files import schema as s
from mec_env.files.text import plain_key
from mec_env.multi_agent.owners import KINDS
from mec_env.naming import name_of
from mec_env.observations.choice import NAMES, PLAIN, PRICED, find_observation
from mec_env.observations.graph import GraphObservation

ALGORITHMS = ("maskable-ppo", "ppo", "a2c", "dqn", "sac", "td3")
CONTINUOUS = ("sac", "td3")  # these act with a score for each choice
OFF_POLICY = ("dqn", *CONTINUOUS)
WHOLE, ONLINE = "JCORA-Batch-v0", "JCORA-Online-v0"
# Each environment, with the defaults that differ there.
ENVIRONMENTS: dict[str, dict[str, Any]] = {
    "JCORA-v0": {},
    "JCORA-Chain-v0": {},
    ONLINE: {"steps": 4_000_000, "gamma": 0.99, "gae_lambda": 0.8, "reward_scale": 100.0},
    WHOLE: {
        "algo": "ppo",  # MaskablePPO builds a distribution for each request, which takes ten times as long
        "steps": 20_000,
        "num_envs": 8,
        "rollout_steps": 16,
        "batch_size": 64,
        "entropy": 0.0,
        "learning_rate": 1e-2,
        "reward_scale": 1.0,
        "checkpoint_steps": 2000,
    },
}
_SLOW_ALGORITHM = {"steps": 500_000, "num_envs": 64, "checkpoint_steps": 50_000}
_SIDE_BY_SIDE = {"num_envs": 512, "rollout_steps": 20, "reward_scale": 100.0, "checkpoint_steps": 200_000}
POLICIES = ("shared", "mlp")
TEACHERS = ("price", "exact")

Named = Annotated[str, BeforeValidator(name_of)]
AtLeastOne = Annotated[s.Count, Field(ge=1)]


def _scenarios(value: Any) -> tuple[Scenario, ...]:
    given = value if isinstance(value, list | tuple) else [value]
    return tuple(Scenario.parse(each) if isinstance(each, dict) else load_scenario(each) for each in given)


def _algorithm(value: Any) -> Any:
    return str(value).lower().replace("_", "-").replace("maskableppo", "maskable-ppo")


class TrainSettings(s.Settings):
    """The settings of ``train``. Some defaults differ on ``JCORA-Batch-v0`` and ``JCORA-Online-v0``.

    Attributes:
        algo: ``maskable-ppo``, ``ppo``, ``a2c``, ``dqn``, ``sac`` or ``td3``.
        env: the Gymnasium id.
        agents: ``users`` or ``stations``, to train one policy that all of them share, in ``mec_env.multi_agent``:
            its parallel form for ``JCORA-v0``, and its AEC form for ``JCORA-Online-v0``.
        scenarios: presets, files or ``Scenario`` objects. Several share the episodes equally.
        observation, reward, inner_loop: as for the environment. Your own are stored as ``module:name``, so
            define them at the top of a module if another process is to load the run.
        steps: environment steps in all, rounded up to whole rollouts.
        seed: the same seed and settings give the same weights on one machine.
        policy: ``shared`` has one set of weights for any number of servers; ``mlp`` is two plain layers,
            and the default for an observation of your own.
        width: units in a hidden layer.
        num_envs: episodes run side by side.
        rollout_steps: steps of each episode between PPO's updates.
        batch_size, epochs, clip_range, entropy, gamma, gae_lambda: as in Stable-Baselines3.
        learning_rate: at the start; it falls linearly to a twentieth.
        reward_scale: the learner sees rewards times this, over their scenario's mean bound.
        shaping: add the change in the observation's ``cost_to_come``, if it has one, to each reward. This is
            potential-based shaping: it cuts the variance and leaves the best policy as it is. It is off by default
            with a reward of your own. With ``agents`` it is instead a toll on server clocks, so that they cooperate.
        imitate: ``price`` or ``exact``, to start from a copy of that solver's actions on ``JCORA-v0``.
        imitation_steps: how many of its actions to learn from.
        checkpoint_steps: steps between validations and checkpoints.
        validation_instances: for each scenario; by default 32, or fewer if they are large. The best model
            has the least mean cost on them.
    """

    algo: Annotated[str, BeforeValidator(_algorithm)] = "maskable-ppo"
    env: str = "JCORA-v0"
    scenarios: Annotated[tuple[Scenario, ...], Field(min_length=1), BeforeValidator(_scenarios)] = (Scenario(),)
    observation: Named = PRICED
    reward: Named | None = None
    inner_loop: Named | None = None
    steps: s.Count = 2_000_000
    seed: Annotated[s.Count, Field(lt=2**32)] = 0
    policy: str = "shared"
    width: Annotated[s.Count, Field(ge=8, le=4096)] = 64
    num_envs: Annotated[AtLeastOne, Field(le=65536)] = 128
    rollout_steps: Annotated[s.Count, Field(ge=2)] = 80
    batch_size: Annotated[s.Count, Field(ge=2)] = 1024
    epochs: AtLeastOne = 3
    clip_range: s.Positive = 0.2
    entropy: s.NonNegative = 0.001
    gamma: s.Share = 1.0
    gae_lambda: s.Share = 0.9
    learning_rate: s.Positive = 1e-3
    reward_scale: s.Positive = 30.0
    shaping: bool = True
    imitate: str | None = None
    imitation_steps: Annotated[AtLeastOne, Field(le=10_000_000)] = 100_000
    checkpoint_steps: AtLeastOne = 100_000
    validation_instances: Annotated[AtLeastOne, Field(le=100_000)] | None = None
    agents: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _environment_defaults(cls, data: Any) -> Any:
        given = {plain_key(key): value for key, value in data.items()}
        own: dict[str, Any] = {"shaping": False} if given.get("reward") else {}
        observation = given.get("observation", PRICED)
        if observation not in NAMES and not isinstance(find_observation(observation), GraphObservation):
            own["policy"] = "mlp"
        if given.get("agents"):
            own = {**(_SIDE_BY_SIDE if given.get("env") != ONLINE else {}), "observation": PLAIN, **own}
        algorithm = _SLOW_ALGORITHM if _algorithm(given.get("algo")) in CONTINUOUS else {}
        return {**algorithm, **ENVIRONMENTS.get(str(given.get("env")), {}), **own, **given}

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        for what, name, known in (
            ("algo", self.algo, ALGORITHMS),
            ("env", self.env, ENVIRONMENTS),
            ("policy", self.policy, POLICIES),
        ):
            if name not in known:
                raise unknown(what, name, known)
        if self.imitate not in (None, *TEACHERS):
            raise unknown("teacher", self.imitate, TEACHERS)
        if self.imitate and (self.env != "JCORA-v0" or self.algo in OFF_POLICY):
            raise InputError("imitate: teachers play JCORA-v0, and teach the policy of PPO or A2C")
        if self.agents not in (None, *KINDS):
            raise unknown("agents", self.agents, KINDS)
        if self.agents and (self.env not in ("JCORA-v0", ONLINE) or self.imitate or self.algo in CONTINUOUS):
            raise InputError(f"agents: they learn JCORA-v0 or {ONLINE}, with no teacher, and not by SAC or TD3")
        if self.env == WHOLE and (self.algo == "dqn" or len(self.scenarios) > 1):
            raise InputError(f"{WHOLE} takes one scenario, and not DQN, which needs discrete actions")
        return self

    def env_arguments(self) -> dict[str, Any]:
        """For ``gym.make``, but for the scenario."""
        arguments = {"observation": self.observation, "reward": self.reward, "inner_loop": self.inner_loop}
        return {name: value for name, value in arguments.items() if value is not None}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from an earlier release lacks the settings added since."""
        super().__setstate__(state)
        vars(self).update(vars(self.parse(vars(self))))
