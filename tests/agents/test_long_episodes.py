import pytest

import baselines
import mec_env
from agents.trainers.defaults import new_settings
from agents.trainers.validation import Validator


@pytest.mark.parametrize(
    ("given", "steps"), [({}, 500_000), ({"imitate": "price"}, 240_000), ({"imitate": "price", "steps": 7}, 7)]
)
def test_a_city_is_trained_for_fewer_steps_unless_they_are_given(given, steps):
    chosen = new_settings({"scenarios": "large", **given})
    assert (chosen.steps, chosen.num_envs, chosen.validation_instances) == (steps, 16, 2)


def test_the_validation_bound_of_a_city_is_within_a_thousandth_of_the_full_one():
    settings = new_settings({"scenarios": "large", "validation_instances": 1})
    full = baselines.lower_bound(mec_env.generate("large", mec_env.VALIDATION_SEEDS[0]))
    assert full * (1 - 1e-3) <= Validator(settings).typical_cost(settings.scenarios[0]) <= full * (1 + 1e-9)
