"""Everything that decides what a training run learns."""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from agents.networks.architectures import CHARGES, MARKET, MLP, POLICIES, PRICES, PRICING
from agents.trainers.static_recipe import GATED_UNITS
from baselines.pricing.batch import MOST_ROUNDS
from baselines.pricing.rounds import ROUNDS
from mec_env import InputError, Instance, Scenario, load_scenario
from mec_env.envs.allocate import CLOCK_ENTRIES, FIRST_CLOCK
from mec_env.envs.vector import MOST_ENVS
from mec_env.errors import unknown
from mec_env.files import schema as s
from mec_env.files.text import plain_key
from mec_env.multi_agent.owners import KINDS
from mec_env.naming import name_of
from mec_env.observations.choice import NAMES, PLAIN, PRICED, USAGE, find_observation
from mec_env.observations.graph import GraphObservation
from mec_env.problem.columns import FIFO
from mec_env.scenario.collection import load_instances

GROUPED, EVOLUTION = "grouped-ppo", "evolution"
ALGORITHMS = (GROUPED, "maskable-ppo", "ppo", "a2c", "dqn", "sac", "td3", EVOLUTION)
CONTINUOUS = ("sac", "td3")  # these act with a score for each choice
OFF_POLICY = ("dqn", *CONTINUOUS)
STATIC, CHAIN, WHOLE, ONLINE = "JCORA-v0", "JCORA-Chain-v0", "JCORA-Batch-v0", "JCORA-Online-v0"
MARKET_IDS = ("JCORA-Market-v0", "JCORA-Market-Online-v0")
PRICE_IDS = ("JCORA-Prices-v0", "JCORA-Prices-Online-v0")
ALLOCATE_IDS = ("JCORA-Allocate-v0", "JCORA-Allocate-Online-v0")
QUEUE = "JCORA-Queue-v0"
ONLINE_IDS = (ONLINE, MARKET_IDS[1], PRICE_IDS[1], ALLOCATE_IDS[1], QUEUE)
MARKET_OBSERVATION = "market"
_ONLINE_DEFAULTS = {"steps": 4_000_000, "gamma": 0.99, "gae_lambda": 0.8, "reward_scale": 100.0}
_MARKET_DEFAULTS = {"observation": MARKET_OBSERVATION, "policy": MARKET, "steps": 400_000, "num_envs": 32}
_ALLOCATE_DEFAULTS = {"algo": "ppo", "steps": 500_000, "num_envs": 64, "rollout_steps": 80, "batch_size": 512}
_FOR_SPEEDS = ("ppo", "a2c", *CONTINUOUS)
# Each environment, with the defaults that differ there.
ENVIRONMENTS: dict[str, dict[str, Any]] = {
    STATIC: {},
    CHAIN: {"algo": "maskable-ppo"},  # samples of one instance take different numbers of steps, and drift apart
    ONLINE: {**_ONLINE_DEFAULTS, "algo": "maskable-ppo"},  # there grouped-ppo learns more slowly
    ALLOCATE_IDS[0]: _ALLOCATE_DEFAULTS,
    ALLOCATE_IDS[1]: {**_ONLINE_DEFAULTS, **_ALLOCATE_DEFAULTS},
    MARKET_IDS[0]: _MARKET_DEFAULTS,
    MARKET_IDS[1]: {**_ONLINE_DEFAULTS, **_MARKET_DEFAULTS},
    PRICE_IDS[0]: {
        "algo": EVOLUTION,
        "policy": PRICING,
        "rounds": ROUNDS,
        "steps": 409_600,
        "checkpoint_steps": 51_200,
        "num_envs": 32,
        "width": GATED_UNITS,
        "learning_rate": 0.3,
    },
    PRICE_IDS[1]: {
        "algo": EVOLUTION,
        "policy": PRICING,
        "steps": 57_600_000,
        "checkpoint_steps": 14_400_000,
        "num_envs": 32,
        "width": 4,
        "learning_rate": 0.1,
    },
    QUEUE: {**_ONLINE_DEFAULTS, "algo": "maskable-ppo"},  # for an observation or a reward of the user's own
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
_EVOLUTION_WITH_QUEUES = {
    "algo": EVOLUTION,
    "policy": CHARGES,
    "steps": 32_000_000,
    "checkpoint_steps": 8_000_000,
    "num_envs": 32,
    "width": 3,
    "learning_rate": 0.1,
}
_PPO_ON_PRICES = {
    "steps": 204_800,
    "checkpoint_steps": 25_600,
    "num_envs": 16,
    "rollout_steps": 64,
    "batch_size": 256,
    "epochs": 5,
    "entropy": 0.0,
    "learning_rate": 1e-3,
}
_SLOW_ALGORITHM = {"steps": 500_000, "num_envs": 64, "checkpoint_steps": 50_000}
_SIDE_BY_SIDE = {"num_envs": 512, "rollout_steps": 20, "reward_scale": 100.0, "checkpoint_steps": 200_000}
# The fields' own defaults are those of the other algorithms.
_GROUPED_DEFAULTS = {
    "rollout_steps": 160,
    "epochs": 1,
    "gae_lambda": 0.8,
    "learning_rate": 2e-3,
    "checkpoint_steps": 200_000,
    "standardised": True,
}
_FINE_TUNING_DEFAULTS = {"learning_rate": 5e-4, "steps": 1_000_000, "imitation_steps": 200_000}
# Online, the gradient is noisier, and at a higher rate it undoes what imitation taught.
_ONLINE_FINE_TUNING_DEFAULTS = {
    "learning_rate": 1e-4,
    "steps": 400_000,
    "imitation_steps": 500_000,
    "epochs": 1,
    "entropy": 0.0,
    "gae_lambda": 0.95,
    "checkpoint_steps": 200_000,
    "standardised": True,
}
_LEAST_WIDTH = 8
_SAMPLES = 8
_HELD_OUT, _MOST_HELD_OUT = 0.2, 32  # of a user's own instances, for validation
STATIC_TEACHERS, ONLINE_TEACHERS = ("price", "exact"), ("price", "generalist-online")
TEACHERS = (*STATIC_TEACHERS, ONLINE_TEACHERS[1])

Named = Annotated[str, BeforeValidator(name_of)]
AtLeastOne = Annotated[s.Count, Field(ge=1)]


def _scenarios(value: Any) -> tuple[Scenario, ...]:
    given = value if isinstance(value, list | tuple) else [value]
    return tuple(Scenario.parse(each) if isinstance(each, dict) else load_scenario(each) for each in given)


def _instances(value: Any) -> tuple[Instance, ...]:
    return () if value is None or (isinstance(value, tuple) and not value) else load_instances(value)


def _with_queues(given: Any) -> list[Scenario]:
    return [each if each.generator else each.replace(queues=FIFO) for each in _scenarios(given)]


def _algorithm(value: Any) -> Any:
    return str(value).lower().replace("_", "-").replace("maskableppo", "maskable-ppo").replace("groupedppo", GROUPED)


class TrainSettings(s.Settings):
    """The settings of ``train``. Some defaults differ on ``JCORA-Batch-v0`` and ``JCORA-Online-v0``.

    Attributes:
        algo: ``grouped-ppo`` (``GroupedPPO``, the default for one agent that decides a request at a time),
            ``maskable-ppo``, ``ppo``, ``a2c``, ``dqn``, ``sac`` or ``td3``. Some defaults differ for the first.
            ``JCORA-Prices-v0`` and ``JCORA-Prices-Online-v0`` take ``evolution`` (evolution strategies) or ``ppo``.
            ``JCORA-Queue-v0`` takes any, and by default ``evolution`` unless the observation or reward is your own.
        env: the Gymnasium id.
        agents: ``users`` or ``stations``, to train one policy that all of them share, in ``mec_env.multi_agent``:
            its parallel form for ``JCORA-v0``, and its AEC form for ``JCORA-Online-v0``.
        scenarios: presets, files or ``Scenario`` objects. Several share the episodes equally.
            Or give ``generator``, a function from a seed to an instance, which is kept as a scenario.
        instances: in their place, a list of instances, files and folders. The last fifth, at most 32, are kept
            for validation. The run folder holds a copy of them all.
        init: shipped weights, a run folder or a weights file to start from. Its environment, observation and
            network are kept.
        observation, reward, inner_loop: as for the environment. Your own are stored as ``module:name``, so
            define them at the top of a module if another process is to load the run.
        steps: environment steps in all, rounded up to whole rollouts.
        seed: the same seed and settings give the same weights on one machine.
        policy: ``shared`` has one set of weights for any number of servers; ``mlp`` is two plain layers,
            and the default for an observation of your own; ``prices`` predicts a price for each resource, and is
            the default for the usage observation; ``market`` is the generalists' network; ``pricing`` is the
            one that all resources share where the agent posts prices; ``charges`` is the one that ``evolution`` trains
            on ``JCORA-Queue-v0``.
        rounds: of an episode of ``JCORA-Prices-v0``.
        power_entry: whether an agent of the Allocate environments also sets the transmit power. Those are trained
            by ``ppo``, ``a2c``, ``sac`` or ``td3``.
        standardised: whether the policy standardises its inputs, by the first observations that it is trained on.
        samples: how many times ``grouped-ppo`` plays each instance. It must divide ``num_envs``, and is by
            default the divisor that is nearest to 8.
        width: units in a hidden layer.
        num_envs: episodes run side by side. For ``evolution`` they are a generation, in mirrored pairs.
        rollout_steps: steps of each episode between PPO's updates.
        batch_size, epochs, clip_range, entropy, gamma, gae_lambda: as in Stable-Baselines3.
        learning_rate: at the start; it falls linearly to a twentieth. For ``evolution`` it is a share of the
            trials' size, and falls to 0.
        reward_scale: the learner sees rewards times this, over their scenario's mean bound.
        shaping: add the change in the observation's ``cost_to_come``, if it has one, to each reward. This is
            potential-based shaping: it cuts the variance and leaves the best policy as it is. It is off by default
            with a reward of your own. With ``agents`` it is instead an externality charge on server clocks, so
            that they cooperate. For ``ppo`` on ``JCORA-Prices-v0`` it is ``GapReward``.
        imitate: ``price`` or ``exact``, to start from that solver's advice on ``JCORA-v0``. Online, ``price``
            or ``generalist-online``.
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
    width: Annotated[s.Count, Field(le=4096)] = 64
    num_envs: Annotated[AtLeastOne, Field(le=MOST_ENVS)] = 128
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
    samples: Annotated[s.Count, Field(ge=2)] | None = None
    standardised: bool = False
    rounds: Annotated[AtLeastOne, Field(le=MOST_ROUNDS)] | None = None
    power_entry: bool = False
    init: Annotated[str | None, BeforeValidator(lambda value: value and str(value))] = None
    instances: Annotated[tuple[Any, ...], BeforeValidator(_instances), Field(exclude=True)] = ()

    @model_validator(mode="before")
    @classmethod
    def _environment_defaults(cls, data: Any) -> Any:
        given = {plain_key(key): value for key, value in data.items()}
        if (generator := given.pop("generator", None)) is not None:
            given["scenarios"] = [
                each.replace(generator=generator) for each in _scenarios(given.get("scenarios", "paper"))
            ]
        queued = given.get("env") == QUEUE
        if queued and not given.get("instances"):
            given["scenarios"] = _with_queues(given.get("scenarios", "queues"))
        own: dict[str, Any] = {"shaping": False} if given.get("reward") else {}
        observation = given.get("observation", PRICED)
        if observation == USAGE:
            own["policy"] = PRICES
        elif observation not in (*NAMES, MARKET_OBSERVATION) and not isinstance(
            find_observation(observation), GraphObservation
        ):
            own["policy"] = MLP
        if given.get("agents"):
            own = {**(_SIDE_BY_SIDE if given.get("env") != ONLINE else {}), "observation": PLAIN, **own}
        suits_evolution = observation == PRICED and not given.get("reward") and given.get("policy", CHARGES) == CHARGES
        if queued and _algorithm(given.get("algo", EVOLUTION if suits_evolution else None)) == EVOLUTION:
            own.update(_EVOLUTION_WITH_QUEUES)
        chosen = {**ENVIRONMENTS.get(str(given.get("env")), {}), **own, **given}
        alone = str(chosen.get("num_envs")).strip() == "1"
        algo = _algorithm(chosen.get("algo", "maskable-ppo" if given.get("agents") or alone else GROUPED))
        algorithm: dict[str, Any] = _SLOW_ALGORITHM if algo in CONTINUOUS else {}
        if algo == GROUPED:
            fine_tuning = _FINE_TUNING_DEFAULTS if given.get("imitate") or given.get("init") else {}
            algorithm = {**_GROUPED_DEFAULTS, **fine_tuning}
        elif algo == "maskable-ppo" and chosen.get("env") == ONLINE and (given.get("imitate") or given.get("init")):
            chosen = {**chosen, **_ONLINE_FINE_TUNING_DEFAULTS, **given}
        elif algo == "ppo" and chosen.get("env") in PRICE_IDS:
            discounting = _ONLINE_DEFAULTS if chosen["env"] in ONLINE_IDS else {"reward_scale": 1.0}
            chosen = {**chosen, **discounting, **_PPO_ON_PRICES, **given}
        return {**algorithm, **chosen, "algo": algo}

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
        if self.imitate and (self.env not in (STATIC, ONLINE) or self.algo in OFF_POLICY):
            raise InputError(f"imitate: teachers play {STATIC} or {ONLINE}, and teach the policy of PPO or A2C")
        if self.imitate and self.imitate not in (fitting := ONLINE_TEACHERS if self.online else STATIC_TEACHERS):
            kind = "online" if self.online else "static"
            raise InputError(f"imitate: {self.imitate} does not solve {kind} instances; use {' or '.join(fitting)}")
        if self.agents not in (None, *KINDS):
            raise unknown("agents", self.agents, KINDS)
        if self.agents and (self.env not in ("JCORA-v0", ONLINE) or self.imitate or self.algo in CONTINUOUS):
            raise InputError(f"agents: they learn JCORA-v0 or {ONLINE}, with no teacher, and not by SAC or TD3")
        if self.env == WHOLE and (self.algo == "dqn" or len(self.scenarios) > 1):
            raise InputError(f"{WHOLE} takes one scenario, and not DQN, which needs discrete actions")
        self._check_evolution()
        self._check_queues()
        self._check_speeds()
        self._check_policy()
        self._check_samples()
        self._check_instances()
        return self

    def _check_evolution(self) -> None:
        if self.rounds and self.env != PRICE_IDS[0]:
            raise InputError(f"rounds: they go with {PRICE_IDS[0]} only")
        if self.algo == EVOLUTION and self.num_envs % 2:
            raise InputError(f"num_envs: {self.num_envs} must be even, since {EVOLUTION} plays pairs of episodes")
        if self.env not in PRICE_IDS:
            if self.policy == PRICING or (self.algo == EVOLUTION and self.env != QUEUE):
                raise InputError(
                    f"the algo {EVOLUTION} and the policy {PRICING} go with {' and '.join(PRICE_IDS)}, "
                    f"and the algo also with {QUEUE}"
                )
            return
        if self.observation != PRICED or self.reward or self.inner_loop or self.standardised:
            raise InputError(f"{self.env} has its own observation, reward and walks, so leave those options out")
        if self.algo not in (EVOLUTION, "ppo") or self.policy != PRICING:
            raise InputError(
                f"{self.env} is trained by the algo {EVOLUTION} or ppo, with the policy {PRICING}; for any other, call "
                f'Stable-Baselines3 itself, as in SAC("MlpPolicy", gym.make("{self.env}"))'
            )
        if self.width < GATED_UNITS and not self.online:
            raise InputError(f"width: must be at least {GATED_UNITS}, not {self.width}")
        if not (self.rounds or self.online):
            raise InputError(f"rounds: {self.env} needs their number")

    def _check_queues(self) -> None:
        if (self.policy == CHARGES) != (self.env == QUEUE and self.algo == EVOLUTION):
            raise InputError(f"the policy {CHARGES}, and no other, is trained by the algo {EVOLUTION} on {QUEUE}")
        if self.policy == CHARGES and (self.observation != PRICED or self.reward or self.standardised):
            raise InputError(f"{EVOLUTION} takes the observation and reward of {QUEUE} as they are; use maskable-ppo")
        if self.env == QUEUE and self.inner_loop:
            raise InputError(f"inner_loop: {QUEUE} has none, since a chain runs whole and at a full clock")

    def _check_speeds(self) -> None:
        if self.power_entry and self.env not in ALLOCATE_IDS:
            raise InputError(f"power_entry: it goes with {' and '.join(ALLOCATE_IDS)}; elsewhere solvers set the power")
        if self.env in ALLOCATE_IDS and self.algo not in _FOR_SPEEDS:
            raise InputError(f"algo: {self.algo} needs discrete actions; {self.env} takes {', '.join(_FOR_SPEEDS)}")

    def _check_policy(self) -> None:
        if (self.observation == MARKET_OBSERVATION) != (self.env in MARKET_IDS):
            raise InputError("observation: the market's environments, and only those, have the market observation")
        if self.env in MARKET_IDS and (self.reward or self.inner_loop or self.policy not in (MARKET, MLP)):
            raise InputError(f"{self.env} has its own reward and walks, and its policy is market or mlp")
        if self.policy == MARKET and (self.env not in MARKET_IDS or self.algo in OFF_POLICY):
            raise InputError("policy: market plays the market's environments, and is trained by PPO or A2C")
        if self.policy == PRICES and self.observation != USAGE:
            raise InputError("policy: prices reads the usage observation")
        if self.width < _LEAST_WIDTH and self.policy not in (MARKET, PRICING, CHARGES):
            raise InputError(f"width: must be at least {_LEAST_WIDTH}, not {self.width}")

    def _check_samples(self) -> None:
        if self.algo == GROUPED and (self.agents or self.env == WHOLE):
            raise InputError(f"algo: {GROUPED} trains one agent that takes one action at a time; use maskable-ppo")
        if self.algo == GROUPED and self.num_envs % samples_of(self):
            raise InputError(f"samples: {samples_of(self)} must divide num_envs, {self.num_envs}")

    def _check_instances(self) -> None:
        if self.instances and (self.scenarios != (Scenario(),) or self.agents):
            raise InputError("instances: give either instances or scenarios; many agents train on scenarios")
        if self.instances and self.instances[0].online != self.online:
            raise InputError(f"instances: online instances, and only those, go with {' and '.join(ONLINE_IDS)}")
        if self.instances and (self.validation_instances or 0) >= max(len(self.instances), 2):
            raise InputError(f"validation_instances: that leaves none of the {len(self.instances)} to train on")

    @property
    def online(self) -> bool:
        """Whether requests arrive over time."""
        return self.env in ONLINE_IDS

    @property
    def queued(self) -> bool:
        """Whether requests wait in queues."""
        return self.env == QUEUE

    def env_arguments(self) -> dict[str, Any]:
        """For ``gym.make``, but for the scenario."""
        arguments = {"observation": self.observation, "reward": self.reward, "inner_loop": self.inner_loop}
        given = {name: value for name, value in arguments.items() if value not in (None, MARKET_OBSERVATION)}
        return {**given, "power_entry": True} if self.power_entry else given

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from an earlier release lacks the settings added since."""
        super().__setstate__(state)
        vars(self).update(vars(self.parse(vars(self))))


def speed_entries(env: str, power_entry: bool) -> int:
    """How many entries of an action follow its scores."""
    return FIRST_CLOCK + CLOCK_ENTRIES + power_entry if env in ALLOCATE_IDS else 0


def samples_of(settings: TrainSettings) -> int:
    """How many episodes in a row play one instance."""
    if settings.algo != GROUPED:
        return 1
    divisors = (each for each in range(2, settings.num_envs + 1) if settings.num_envs % each == 0)
    return settings.samples or min(divisors, key=lambda each: abs(each - _SAMPLES), default=_SAMPLES)


def split_instances(settings: TrainSettings) -> tuple[tuple[Instance, ...], tuple[Instance, ...]]:
    """The user's own instances for training, and the last few for validation. A single one serves for both."""
    instances = settings.instances
    count = settings.validation_instances or min(math.ceil(_HELD_OUT * len(instances)), _MOST_HELD_OUT)
    return instances[:-count] or instances, instances[-count:]
