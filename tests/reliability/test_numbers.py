"""Numbers with no waveform behind them, and the monitor's own flags."""

from pathlib import Path

import pytest

from appraise_rt.readings import Arterial, Cuff, Flag, Numerics
from appraise_rt.reliability import verdicts
from appraise_rt.reliability.gate import Gate


def trusted(vital, values, spacing=1):
    gate = Gate(spacing=spacing)
    rows = (Numerics(row * spacing, **{vital: value}) for row, value in enumerate(values))
    return [gate.judge(numerics, None)[vital].reliable for numerics in rows]


def test_the_first_row_counts_and_the_reason_says_how():
    checked = Gate().judge(Numerics(0, hr=190, rr=45, spo2=78, temp=33.1), None)
    assert list(checked) == ["hr", "rr", "spo2", "temp"]
    assert {(c.quality, c.reason) for c in checked.values()} == {
        (2, "no_waveform_range_and_change_only")
    }


def test_nothing_shown_gives_nothing():
    assert Gate().judge(Numerics(0, pulse=70), None) == {}


@pytest.mark.parametrize(
    ("vital", "value"), [("hr", 0), ("hr", 350), ("rr", 120), ("spo2", 101), ("temp", 21)]
)
def test_a_value_outside_the_range_of_life_is_false(vital, value):
    verdict = Gate().judge(Numerics(0, **{vital: value}), None)[vital]
    assert (verdict.value, verdict.quality, verdict.reason) == (value, 0, "out_of_range")


@pytest.mark.parametrize("spacing", [1, 5, 60])
@pytest.mark.parametrize(
    ("vital", "usual", "spike"), [("hr", 75, 200), ("spo2", 98, 60), ("temp", 37, 33)]
)
def test_a_spike_is_dropped_alone(vital, usual, spike, spacing):
    assert trusted(vital, [usual, usual, spike, usual], spacing) == [True, True, False, True]


@pytest.mark.parametrize(("spacing", "doubted"), [(1, 10), (5, 2), (60, 1), (300, 0), (3600, 0)])
def test_a_jump_that_lasts_is_accepted(spacing, doubted):
    assert trusted("hr", [70] + [170] * 15, spacing) == (
        [True] + [False] * doubted + [True] * (15 - doubted)
    )


def test_a_steep_climb_is_no_jump():
    assert all(trusted("hr", range(70, 190, 10)))


def test_a_number_that_leaps_about_is_never_accepted():
    assert not any(trusted("hr", [70] + [180, 260] * 20)[1:])


@pytest.mark.parametrize(
    ("flag", "dropped"),
    [
        (Flag.ECG_LEAD_OFF, {"hr", "rr"}),
        (Flag.SPO2_PROBE_OFF, {"spo2"}),
        (Flag.ASYSTOLE, {"hr"}),
        (Flag.CUFF_FAILED, set()),
        (Flag.COMPRESSIONS, {"hr", "rr", "spo2"}),
    ],
)
def test_a_flag_drops_its_own_vitals(flag, dropped):
    checked = Gate().judge(Numerics(0, 80, 16, 97, temp=37, flags=frozenset({flag})), None)
    assert {vital for vital, verdict in checked.items() if not verdict.reliable} == dropped


@pytest.mark.parametrize(
    ("source", "flag", "reliable"),
    [
        ("pleth", Flag.ECG_LEAD_OFF, True),
        ("arterial", Flag.ECG_LEAD_OFF, True),
        ("pleth", Flag.SPO2_PROBE_OFF, False),
        ("arterial", Flag.ARTERIAL_UNREADY, False),
    ],
)
def test_a_heart_rate_falls_only_with_its_own_sensor(source, flag, reliable):
    shown = Numerics(0, hr=88, hr_source=source, flags=frozenset({flag}))
    assert Gate().judge(shown, None)["hr"].reliable == reliable


@pytest.mark.parametrize("cuff", [Cuff(0, 95, 62, 73), None])
def test_under_compressions_no_pressure_is_the_patients_but_end_tidal_co2_is(cuff):
    flags = frozenset({Flag.COMPRESSIONS})
    checked = Gate().judge(Numerics(0, etco2=18, arterial=Arterial(90, 30), flags=flags), cuff)
    assert checked["sbp"].reason == "compressions"
    assert checked["etco2"].reliable


def test_every_reason_is_documented_with_its_quality():
    page = (Path(__file__).parents[2] / "docs/reliability.md").read_text()
    every = [value for value in vars(verdicts).values() if isinstance(value, verdicts.Verdict)]
    assert every
    assert [v for v in every if f"| `{v.reason}` | {v.quality} |" not in page] == []
