import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_trial import random_case, run_case


@settings(max_examples=120)
@given(rng=st.randoms(use_true_random=True))
def test_random_programs_under_random_options(rng, needs_rs274):
    assert run_case(*random_case(rng))["verified"]


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(22, id="whole-number stock top"),
        pytest.param(57, id="G1 link below the level that proves it a link"),
        pytest.param(131, id="hole drilled twice"),
        pytest.param(178, id="first link with Z at home"),
        pytest.param(224, id="dwell after a regrouped section"),
        pytest.param(393, id="G98 that an earlier zone no longer leaves"),
        pytest.param(453, id="same link flown higher"),
        pytest.param(15489, id="another height before Z went home"),
        pytest.param(24360, id="hole that a merged section drills again"),
        pytest.param(29174, id="G1 link that only the first reading proved"),
        pytest.param(3672, id="depth reached only on a block-delete line"),
        pytest.param(1077, id="plunge wholly inside an earlier hole"),
    ],
)
def test_cases_that_once_failed(seed, needs_rs274):
    assert run_case(*random_case(random.Random(seed)))["verified"]
