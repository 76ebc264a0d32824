import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from appraise_rt.detection.model import STRATEGIES
from appraise_rt.detection.sequential import TICKS, log_ratio, make_test, neutral_score
from tests.detection.building import plain_model, shipped

HR = ("hr",)


def run(model, scores, pattern=HR):
    test, sums, states = make_test(model), [], []
    for score in scores:
        test.step(score, pattern)
        sums.append(test.llr)
        states.append(test.state.removesuffix("_risk"))
    return sums, states


def test_chens_sprt_gives_the_worked_values():
    sums, states = run(plain_model(), [0.6, 0.6, 0.6, 0.3, 0.4])
    assert sums == pytest.approx([1.333, 2.667, 4.0, -2.667, -4.0], abs=5e-4)
    assert states == ["undecided", "undecided", "high", "high", "low"]


def test_walds_bounds():
    bounds = plain_model(sprt={"alpha": 0.01, "beta": 0.2}).limits.sprt
    assert bounds.resolve() == pytest.approx((np.log(0.8 / 0.01), np.log(0.2 / 0.99)))


def test_reifmans_sprt_restarts_only_below_the_lower_bound():
    sums, states = run(plain_model("sprt_unequal"), [0.2, 0.6, 0.6, 0.6, 0.6, 0.2, 0.1])
    assert sums == pytest.approx([-4, 4 / 3, 8 / 3, 4, 16 / 3, 4 / 3, -4])
    assert states == ["low", "low", "low", "high", "high", "high", "low"]


@pytest.mark.parametrize(("sd0", "sd1"), [(0.1, 0.2), (0.2, 0.1), (0.15, 0.15)])
def test_the_log_ratio_is_that_of_two_gaussians_and_never_falls(sd0, sd1):
    evidence = log_ratio(0.35, sd0, 0.65, sd1)
    for score in (0.3, 0.5, 0.7):
        expected = norm.logpdf(score, 0.65, sd1) - norm.logpdf(score, 0.35, sd0)
        assert evidence.ticks(score) / TICKS == pytest.approx(expected)
    everywhere = [evidence.ticks(score) for score in np.linspace(-3, 4, 141).tolist()]
    assert everywhere == sorted(everywhere)
    assert everywhere[0] < 0 < everywhere[-1]


def test_rasprt_uses_the_distributions_of_the_available_vitals():
    model = shipped("reifman-1").with_strategy("rasprt")
    assert len(model.scores_by_pattern) == 15
    for key, pair in model.scores_by_pattern.items():
        bleeding = norm.logpdf(0.55, pair.bleeding_mean, pair.bleeding_sd)
        control = norm.logpdf(0.55, pair.control_mean, pair.control_sd)
        assert run(model, [0.55], tuple(key.split("+")))[0] == pytest.approx([bleeding - control])


def test_cusum_never_carries_a_deficit():
    sums, states = run(plain_model("cusum"), [0.6, 0.1, 0.7, 0.7, 0.3, 0.2])
    assert sums == pytest.approx([0.1, 0, 0.2, 0.4, 0.2, 0])
    assert states == ["undecided", "low", "low", "high", "high", "low"]


@pytest.mark.parametrize(
    ("strategy", "limit"), [("threshold", 0.7), ("moving_window", 0.5), ("time_averaging", 0.5)]
)
def test_a_score_on_the_threshold_is_low(strategy, limit):
    _, states = run(plain_model(strategy, threshold=0.7), [limit, limit + 0.01, limit])
    assert states == ["low", "high", "low"]


@pytest.mark.slow
@settings(max_examples=300)
@given(
    strategy=st.sampled_from(["sprt", "sprt_unequal", "cusum", "threshold"]),
    upper=st.floats(-2.2, 6.9),
    lower=st.floats(-6.9, 2.2),
    scores=st.lists(st.floats(0.3, 0.7) | st.just(0.5), min_size=1, max_size=5),
    limit=st.integers(0, 200),
)
def test_coasting_equals_stepping(strategy, upper, lower, scores, limit):
    bounds = {"upper": upper, "lower": lower}
    stepped = make_test(plain_model(strategy, sprt=bounds, sprt_unequal=bounds))
    for score in scores:
        stepped.step(score, HR)
    coasted, held = copy.copy(stepped), stepped.state
    taken = coasted.coast(score, HR, limit)
    for _ in range(taken):
        stepped.step(score, HR)
        assert stepped.state == held
    stepped.step(score, HR)
    coasted.step(score, HR)
    assert (coasted.llr, coasted.state) == (stepped.llr, stepped.state)
    assert taken == limit or stepped.state != held


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_neutral_score_parts_low_risk_from_high(strategy):
    model = shipped("default").with_strategy(strategy)
    for nudge, state in (-0.01, "low_risk"), (0.01, "high_risk"):
        test = make_test(model)
        for _ in range(100):
            test.step(neutral_score(model) + nudge, model.inputs)
        assert test.state == state
