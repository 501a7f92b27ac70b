"""Episodes of random actions in every environment, played through public names alone so that any release can.

Masks, actions, rewards and solutions are kept step by step. Observations would take megabytes, so they are kept as a
weighted sum for each step and one for each entry. A changed value moves one sum of each kind, and the two locate it.
"""

import functools
import itertools
from typing import NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces

import agents
import baselines
from mec_env import multi_agent

from .scenarios import scenarios
from .whole_state import observe_state

V0, CHAIN, BATCH, ONLINE = "JCORA-v0", "JCORA-Chain-v0", "JCORA-Batch-v0", "JCORA-Online-v0"
ALLOCATE_IDS = ("JCORA-Allocate-v0", "JCORA-Allocate-Online-v0")
MARKET_IDS = ("JCORA-Market-v0", "JCORA-Market-Online-v0")
OBSERVATIONS = ("priced", "plain", "usage", "graph", "own")
INFO = ("instance_seed", "action", "overridden", "idle", "cost", "rejected")  # a later release may add others
ENDS = ("paper", "all")  # the scenarios with no extension and with every one
# In these, two bids or two clocks are equal, and the last digit of an input decides what 0.3.0 shows.
TIED = ("single JCORA-Allocate-v0 binary priced", "single JCORA-Market-Online-v0 binary market")
BATCH_EPISODES = 4  # each has a single step
NUM_ENVS, VECTOR_STEPS = 2, 50


class PythonLoop(baselines.GtdaLoop):
    """Overriding the methods makes the environment call them, as it would a user's own."""

    def walk(self, instance, request, server, free_hz):
        return None if server == 1 else super().walk(instance, request, server, free_hz)

    def choose(self, instance, request, mask, free_hz):
        return super().choose(instance, request, mask, free_hz)

    def allocate(self, instance, solution):
        return super().allocate(instance, solution)


def own_reward(before, action, after):
    return before.cost - after.cost - np.sum(action) / 10


# The arguments that each word of a case's name stands for.
VARIANTS = {
    **{name: {"observation": observe_state if name == "own" else name} for name in OBSERVATIONS},
    "market": {},
    "sparing": {"inner_loop": baselines.SparingLoop},
    "first-fit": {"inner_loop": baselines.FirstFitLoop},
    "python-loop": {"inner_loop": PythonLoop},
    "own-reward": {"reward": own_reward},
    "team": {"reward": "team"},
    "users": {"agents": "users"},
    "stations": {"agents": "stations"},
    "same-step": {"autoreset_mode": "SameStep"},
    "cut": {"max_episode_steps": 20},
}


class Case(NamedTuple):
    form: str  # a key of PLAYERS
    env_id: str  # for many agents, the one whose problem they share
    scenario: str
    variants: str

    def arguments(self):
        settings = scenarios("Online" in self.env_id)[self.scenario]
        return {
            **settings,
            **{key: value for word in self.variants.split("+") for key, value in VARIANTS[word].items()},
        }


def _cases(form, ids, variants, names=None):
    for env_id in ids:
        for scenario, variant in itertools.product(names or scenarios("Online" in env_id), variants):
            yield Case(form, env_id, scenario, variant)


def cases():
    """Each id meets each extension, and each observation and loop meets the paper's model and all extensions."""
    listed = [
        *_cases("single", (V0, ONLINE), ("priced", "plain", "usage", "graph", "usage+sparing")),
        *_cases("single", (V0, ONLINE), ("own",), (*ENDS, "libraries", "binary")),
        *_cases("single", (V0, ONLINE), ("priced+sparing", "priced+python-loop", "plain+own-reward"), ENDS),
        *_cases("single", (CHAIN, *ALLOCATE_IDS), ("priced",)),
        *_cases("single", (CHAIN, *ALLOCATE_IDS), (*OBSERVATIONS, "usage+sparing"), ENDS),
        *_cases("single", ALLOCATE_IDS[:1], ("plain",), ["binary"]),
        *_cases("single", (BATCH,), ("own", "own+first-fit")),
        *_cases("single", (BATCH,), ("priced", "plain", "graph", "own+sparing", "own+own-reward"), ENDS),
        *_cases("single", MARKET_IDS, ("market",)),
        *_cases("vector", (V0, CHAIN, ONLINE), ("priced",), ["paper"]),
        *_cases("vector", (V0, ONLINE), ("plain+same-step", "usage+sparing", "graph+cut", "own"), ["all"]),
        *_cases("sb3", (V0, ONLINE), ("priced",), ["all"]),
        *_cases("parallel", (V0,), ("users",)),
        *_cases("parallel", (V0,), ("stations", "users+own", "stations+team+sparing"), ENDS),
        *_cases("aec", (ONLINE,), ("stations",)),
        *_cases("aec", (V0, ONLINE), ("users", "stations", "stations+own+own-reward", "users+team+sparing"), ENDS),
    ]
    return {name: case for case in listed if (name := " ".join(case)) not in TIED}


def random_choice(random, mask):
    """Mostly an unmasked action that serves the request, so that the servers fill. Some are masked, and some reject."""
    serving, masked = np.flatnonzero(mask[:-1]), np.flatnonzero(np.logical_not(mask))
    draw, which = random.rand(2)
    pool = masked if draw < 0.25 and len(masked) else serving if draw < 0.92 and len(serving) else [len(mask) - 1]
    return int(pool[int(which * len(pool))])


def random_action(random, space, mask):
    if isinstance(space, spaces.Box):
        scores = random.uniform(-1, 1, space.shape).astype(np.float32)
        scores[len(mask) - 1] -= 0.8  # few rejections
        return scores.clip(-1, 1) * (random.rand() > 0.15)  # at 0, the inner loop decides
    if isinstance(space, spaces.MultiBinary):
        return (random.rand(space.n) < random.uniform(0.3, 1)).astype(np.int8)
    return random_choice(random, mask)


def described(space):
    if isinstance(space, spaces.Dict):
        return {key: described(each) for key, each in space.items()}
    bounds = f" from {space.low.min():g} to {space.high.max():g}" if isinstance(space, spaces.Box) else ""
    return f"{type(space).__name__} {space.shape or int(space.n)} {space.dtype}{bounds}"


@functools.cache
def _layout_names(layout):
    return [
        *layout.global_names,
        *(f"{name}[server {k}]" for k in range(layout.num_servers) for name in layout.server_names),
        *(f"{name}[request {k}]" for k in range(layout.num_requests) for name in layout.request_names),
    ]


@functools.cache
def _indexed_names(key, shape):
    return [key if shape == (1,) else f"{key}{list(index)}" for index in np.ndindex(shape)]


def entries(observation, layout=None):
    """Each value, by its name."""
    if not isinstance(observation, dict):
        return dict(zip(_layout_names(layout), observation.tolist(), strict=True))
    return {
        name: value
        for key, values in observation.items()
        for name, value in zip(_indexed_names(key, values.shape), values.ravel().tolist(), strict=True)
    }


def significant(value):
    value = np.asarray(value).tolist()
    return float(f"{value:.11g}") if isinstance(value, float) else value


def _weights(count):
    """From 1 to 2 in size, so that no value counts for less than itself, and two that swap places do not cancel."""
    draws = np.random.RandomState(1).uniform(-1, 1, count)
    return draws + np.sign(draws)


class Recording:
    def __init__(self, observation_space, action_space):
        self.spaces = {"observation": described(observation_space), "action": described(action_space)}
        self.steps, self.observations, self.solutions = {}, [], []

    def step(self, label, observation, mask, info, **outcome):
        facts = {**outcome, **{key: info[key] for key in INFO if key in info}}
        self.steps[label] = {
            "mask": "".join(str(int(each)) for each in mask),
            **{key: significant(value) for key, value in facts.items()},
        }
        self.observations.append(observation)

    def end(self, solution):
        self.solutions.append(
            {
                f"request {index}": {
                    "mode": each.mode,
                    "servers": list(each.servers),
                    "clock_hz": [float(f"{clock:.8g}") for clock in each.clock_hz],
                    "uplink_share": float(f"{each.uplink_share:.8g}"),
                }
                for index, each in enumerate(solution.decisions)
            }
        )

    def summary(self):
        names = list(self.observations[0])
        table = np.array([[each[name] for name in names] for each in self.observations])
        by_step, by_entry = table @ _weights(len(names)), _weights(len(table)) @ table
        return {
            "spaces": self.spaces,
            "steps": self.steps,
            "solutions": self.solutions,
            "sum of each step": dict(zip(self.steps, by_step.round(7).tolist(), strict=True)),
            "sum of each entry": dict(zip(names, by_entry.round(7).tolist(), strict=True)),
        }


def play_single(case, random):
    env = gym.make(case.env_id, disable_env_checker=True, **case.arguments()).unwrapped
    recording = Recording(env.observation_space, env.action_space)

    def note(label, observation, info, **outcome):
        if case.env_id in MARKET_IDS:  # these take no observation of a user's, but they have a state
            state = observe_state(env.state) if case.scenario in ENDS else {}
            seen = entries({"row": observation.reshape(env.action_space.n, -1), **state})
        else:
            seen = entries(observation, env.layout)
        recording.step(label, seen, env.action_masks(), info, **outcome)

    episodes = BATCH_EPISODES if case.env_id == BATCH else 2 if case.scenario == "all" else 1
    for episode in range(episodes):
        note(f"episode {episode}, reset", *env.reset(seed=None if episode else 0))
        for step in itertools.count(1):
            action = random_action(random, env.action_space, env.action_masks())
            observation, reward, terminated, truncated, info = env.step(action)
            ending = "terminated" if terminated else "truncated" if truncated else ""
            note(f"episode {episode}, step {step}", observation, info, reward=reward, ending=ending)
            if ending:
                break
        recording.end(env.solution)
    return recording


def _short(arguments):
    """So that each episode of a batch ends and starts again."""
    return {**arguments, "horizon": 30}


def _row(batch, index):
    return {key: each[index] for key, each in batch.items()} if isinstance(batch, dict) else batch[index]


def _info_of(info, index):
    return {key: info[key][index] for key in INFO if key in info and info[f"_{key}"][index]}


def play_vector(case, random):
    envs = gym.make_vec(case.env_id, NUM_ENVS, **_short(case.arguments()))
    recording = Recording(envs.single_observation_space, envs.single_action_space)
    (observations, info), outcome = envs.reset(seed=0), {}
    for step in range(VECTOR_STEPS * (2 if case.env_id == CHAIN else 1)):
        for index, mask in enumerate(envs.action_masks()):
            label, own = f"step {step}, environment {index}", _row(outcome, index)
            if "final_obs" in info and info["_final_obs"][index]:
                last, closing = entries(info["final_obs"][index], envs.layout), info["final_info"]
                recording.step(f"{label}, final", last, closing["action_mask"][index], _info_of(closing, index))
            elif "cost" in _info_of(info, index):
                recording.end(envs.solution(index))
            recording.step(label, entries(_row(observations, index), envs.layout), mask, _info_of(info, index), **own)
        actions = np.array([random_choice(random, mask) for mask in envs.action_masks()])
        observations, rewards, terminated, truncated, info = envs.step(actions)
        outcome = {"reward": rewards, "terminated": terminated, "truncated": truncated}
    return recording


def play_sb3(case, random):
    envs = agents.make_vec_env(case.env_id, NUM_ENVS, **_short(case.arguments()))
    recording = Recording(envs.observation_space, envs.action_space)
    envs.seed(0)
    observations, infos, outcome = envs.reset(), [{}] * NUM_ENVS, {}
    for step in range(VECTOR_STEPS):
        masks = envs.env_method("action_masks")
        for index, (mask, info) in enumerate(zip(masks, infos, strict=True)):
            label, own = f"step {step}, environment {index}", _row(outcome, index)
            if "terminal_observation" in info:
                last = entries({"entry": info["terminal_observation"]})
                recording.step(f"{label}, final", last, (), {}, truncated=info["TimeLimit.truncated"])
            recording.step(label, entries({"entry": observations[index]}), mask, info, **own)
        observations, rewards, dones, infos = envs.step(np.array([random_choice(random, mask) for mask in masks]))
        outcome = {"float32 reward": rewards, "done": dones}
    return recording


def _recording_of_agents(env):
    first = env.possible_agents[0]
    recording = Recording(env.observation_space(first), env.action_space(first))
    recording.spaces.update(state=described(env.state_space), agents=env.possible_agents)
    return recording


def _note_agent(recording, env, step, agent, seen, info, **outcome):
    observation = {**entries(seen["observation"], env.layout), **entries({"state": env.state()})}
    recording.step(f"step {step}, {agent}", observation, seen["action_mask"], info, **outcome)


def play_parallel(case, random):
    env = multi_agent.parallel_env(**case.arguments())
    recording = _recording_of_agents(env)
    (observations, infos), outcome = env.reset(seed=0), {}
    for step in itertools.count():
        for agent, seen in observations.items():
            own = {key: each[agent] for key, each in outcome.items()}
            _note_agent(recording, env, step, agent, seen, infos[agent], **own)
        if not env.agents:
            recording.end(env.solution)
            return recording
        actions = {agent: random_choice(random, seen["action_mask"]) for agent, seen in observations.items()}
        observations, rewards, terminated, truncated, infos = env.step(actions)
        outcome = {"reward": rewards, "terminated": terminated, "truncated": truncated}


def play_aec(case, random):
    env = multi_agent.env(online=case.env_id == ONLINE, **case.arguments())
    recording = _recording_of_agents(env)
    env.reset(seed=0)
    for step, agent in enumerate(env.agent_iter()):
        seen, reward, terminated, truncated, info = env.last()
        _note_agent(recording, env, step, agent, seen, info, reward=reward, terminated=terminated, truncated=truncated)
        env.step(None if terminated or truncated else random_choice(random, seen["action_mask"]))
    recording.end(env.solution)
    return recording


PLAYERS = {"single": play_single, "vector": play_vector, "sb3": play_sb3, "parallel": play_parallel, "aec": play_aec}


def play(case):
    return PLAYERS[case.form](case, np.random.RandomState(0))  # NumPy never changes what a RandomState draws
