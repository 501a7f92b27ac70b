import gymnasium as gym
import numpy as np
import pytest
from matplotlib.colors import to_rgb

import baselines
import mec_env
from mec_env.drawing.picture import REJECTED
from tests.support import EDGE_CASES, build, request, server, user

INSTANCE = build([server(1), server(1)], [user(request(400), request(90), request(10))], [(0, 1)])


def test_text_shows_loads_and_places():
    env = gym.make("JCORA-v0", instance=INSTANCE, render_mode="ansi")
    env.reset()
    env.step(2)
    env.step(0)
    lines = env.render().splitlines()
    assert lines[0].endswith("1 local, 1 offloaded, 0 rejected, 1 undecided")
    assert lines[2] == "server 1   [##########..........] 0.50 of 1.00 GHz"
    assert lines[3].endswith("at 0: 1  local  ?")


def test_a_rejection_shows_in_the_picture():
    def red_pixels():
        return np.all(env.render() == np.round(255 * np.array(to_rgb(REJECTED))), axis=2).sum()

    env = gym.make("JCORA-v0", instance=INSTANCE, render_mode="rgb_array")
    env.reset()
    before = red_pixels()
    env.step(3)
    assert red_pixels() > before + 50


@pytest.mark.parametrize("case", EDGE_CASES)
def test_edge_cases_draw(case, tmp_path):
    instance = EDGE_CASES[case]()
    result = baselines.solve(instance, allocator="native")
    figure = mec_env.plot(instance, result.solution)
    figure.savefig(tmp_path / "picture.png")
    loads = np.reshape([bar.get_width() for bar in figure.axes[1].patches], (3, -1))[1:].sum(axis=0)
    assert loads == pytest.approx(result.report.server_load_hz / 1e9)


def test_record_video(tmp_path):
    from moviepy import VideoFileClip

    env = gym.wrappers.RecordVideo(gym.make("JCORA-v0", instance=INSTANCE, render_mode="rgb_array"), tmp_path / "video")
    env.reset(seed=0)
    while not env.step(1)[2]:
        pass
    env.close()
    with VideoFileClip(next((tmp_path / "video").glob("*.mp4"))) as clip:
        assert (list(clip.size), clip.n_frames) == ([1000, 640], 4)


def test_names_are_drawn_as_plain_text(tmp_path):
    name = r"$\nonsense{$"
    figure = mec_env.plot(mec_env.build_instance([{"name": name}] * 7, []))
    figure.savefig(tmp_path / "picture.png")  # as mathematics it would not parse
    assert figure.axes[1].get_yticklabels()[0].get_text() == name
