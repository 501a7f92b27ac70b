import numpy as np
import pytest

import agents
import mec_env
from agents.trainers.externalities import ExternalityCharges
from mec_env import InputError, multi_agent
from mec_env.multi_agent.episode import MultiAgentEpisode
from tests.agents.test_training import curve
from tests.support import ROOT, build, request, server, user

QUICK = {"steps": 600, "num_envs": 16, "rollout_steps": 10, "validation_instances": 1, "progress": False}
SMALL = mec_env.load_scenario(users_per_cell=2, server_capacity_hz=8e8, horizon=20)


def test_a_externality_is_what_the_request_left_without_room_would_have_saved():
    # Two like requests wait behind each other's, and the server holds two of the four.
    game = MultiAgentEpisode(instance=build([server(0.65)], [user(request(270), request(270), ghz=9)] * 2))
    game.reset(0)
    externalities = ExternalityCharges(game)
    externalities.restart()
    game.book({0: 1, 1: 0})
    saving = 10 * 0.27**3 - 0.0005 - 0.5e-3 * np.expm1(0.3) * 0.9
    assert externalities.collect() == pytest.approx([saving, 0])


@pytest.mark.parametrize(
    "settings",
    [{"agents": "users"}, {"agents": "stations", "algo": "dqn"}, {"agents": "users", "env": "JCORA-Online-v0"}],
)
def test_a_shared_policy_trains_and_plays_other_networks(settings, tmp_path):
    agent = agents.train(tmp_path / "run", scenarios=SMALL, **settings, **QUICK)
    draw = mec_env.generate_online if "env" in settings else mec_env.generate
    seed = mec_env.VALIDATION_SEEDS[0]
    validated = agent.solve(draw(SMALL, seed), seed=seed)  # the seed also draws the order of the agents' turns
    assert validated.cost == pytest.approx(min(float(point["cost"]) for point in curve(tmp_path / "run")))
    assert len(agent.solve(draw(SMALL, cells=6)).report.server_load_hz) == 6


def test_the_benchmark_plays_what_the_parallel_environment_would(jcora):
    assert jcora("train", "--agents=users", "--steps=2000", "--hyper=validation_instances=1", "--out=many").code == 0
    table = jcora("bench", "--solvers=many,selfish", "--instances=1")
    assert (table.code, "many" in table.out) == (0, True)
    agent, instance = agents.load("many"), mec_env.generate()
    env = multi_agent.parallel_env(instance=instance)
    seen, _ = env.reset(seed=0, options={"instance_seed": 0})
    while env.agents:
        seen = env.step(
            {name: agent.predict(*(each[key] for key in ("observation", "action_mask"))) for name, each in seen.items()}
        )[0]
    assert env.solution == agent.solve(instance, seed=0).solution


def test_a_stored_policy_plays_as_it_did():
    agent = agents.load(ROOT / "tests/stored/v1/users.safetensors")
    assert agent.solve(mec_env.generate()).cost == pytest.approx(0.75610423, rel=1e-6)


def test_what_cannot_be_shared_is_refused(tmp_path):
    with pytest.raises(InputError, match="agents: they learn"):
        agents.TrainSettings(agents="users", env="JCORA-Chain-v0")
    with pytest.raises(InputError, match="one number of servers"):
        agents.train(tmp_path, agents="users", scenarios=["paper", "cloud"])
