from dataclasses import replace

import numpy as np
import pytest

from appraise_rt.detection.arrays.scoring import chen_methods, decisions, scores
from appraise_rt.detection.model import SHIPPED, STRATEGIES
from appraise_rt.study.cohorts.patient import Patient
from tests.detection.building import erratic_patient, live, of_type, ragged_patient, shipped


def assert_as_live(patient, model, until=None, **options):
    results = live(patient, model, until, **options)
    made = of_type("decision", results)
    fast = decisions(patient, model, until, **options)
    assert fast.t.tolist() == [each.t for each in made]
    assert fast.state.tolist() == [each.state for each in made]
    np.testing.assert_array_equal(fast.score, np.array([each.score for each in made], dtype=float))
    assert fast.notifications.tolist() == [each.t for each in of_type("notification", results)]
    return fast


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("name", SHIPPED)
def test_arrays_equal_the_live_detector_bit_for_bit(name, strategy):
    model, seen = shipped(name).with_strategy(strategy), set()
    for seed, (spacing, rows) in enumerate([(1, 600), (7, 300), (60, 60), (3600, 30)]):
        patient = ragged_patient(seed, spacing, rows)
        seen |= set(assert_as_live(patient, model).state)
    assert seen >= {"low_risk", "high_risk", "no_data"}


@pytest.mark.slow
@pytest.mark.parametrize("window_s", [900, 100, None])
@pytest.mark.parametrize("strategy", ["sprt", "rasprt", "cusum", "threshold"])
def test_the_safeguards_equal_the_live_ones(strategy, window_s):
    model, fired = shipped("default").with_strategy(strategy).with_timing(window_s=window_s), set()
    for seed, spacing in enumerate([3, 7, 15, 20, 45]):
        patient = erratic_patient(seed + (window_s or 0), spacing)
        assert_as_live(patient, model)
        scored = scores(patient, model)
        found = {"odd": scored.tested < scored.score, "normal": scored.normal}
        found |= {"collapse": scored.collapsed, "bar": scored.bars_low_risk}
        fired |= {name for name, flags in found.items() if flags.any()}
    assert fired == {"odd", "normal", "collapse", "bar"}


@pytest.mark.parametrize("until", [0, 119, 120, 959, 960, 10**9])
@pytest.mark.parametrize("spacing", [2, 3600])
def test_until_includes_its_own_second(until, spacing):
    patient = ragged_patient(3, spacing, rows=200)
    assert_as_live(patient, shipped("default"), until, continuous_stale_s=20, cuff_stale_s=100)


def test_a_gap_of_years_in_a_dense_record_is_not_spelt_out():
    patient = ragged_patient(4)
    patient = replace(patient, t=patient.t + 10**9 * (np.arange(len(patient.t)) > 250))
    assert len(assert_as_live(patient, shipped("default")).t) < 1000


def test_a_patient_with_no_vitals_has_no_data():
    empty = Patient("empty", np.empty(0, dtype=int), {}, outcome=0, ended=150)
    assert assert_as_live(empty, shipped("default")).state.tolist() == ["no_data"] * 3


@pytest.mark.parametrize(("own", "sprt"), [("rasprt", "rasprt"), ("cusum", "sprt")])
def test_chens_three_methods(own, sprt):
    methods = chen_methods(shipped("default").with_strategy(own))
    assert {name: (model.strategy, model.window_s) for name, model in methods.items()} == {
        "moving_window": ("moving_window", 120),
        "time_averaging": ("time_averaging", None),
        "sprt": (sprt, 900),
    }
    assert [name for name in methods if methods[name].safeguards] == ["sprt"] * (own == sprt)
