import numpy as np
import pytest

from appraise_rt.readings import Cuff, Flag, Numerics
from appraise_rt.reliability.gate import Gate
from tests.reliability.signals import SECONDS, ecg, hiss, play, pleth, steady, times


def reason(cuff, gate=None, t=0, **numbers):
    checked = (gate or Gate()).judge(Numerics(t, **numbers), cuff)
    (only,) = {checked[name].reason for name in ("sbp", "dbp", "map") if name in checked}
    return only


@pytest.mark.parametrize(
    ("cuff", "expected"),
    [
        (Cuff(0, 120, 80, 93, pulse=82), "cuff_pulse_agrees"),
        (Cuff(0, 120, 80, 93), "cuff_plausible"),
        (Cuff(0, 62, 48, 53), "cuff_plausible"),
        (Cuff(0, 50, 40), "cuff_plausible"),
        (Cuff(0, 230, 70, 120), "cuff_plausible"),
        (Cuff(0, 70), "cuff_plausible"),
        (Cuff(0, map=55), "cuff_plausible"),
        (Cuff(0, 120, 80, 93, pulse=130), "cuff_pulse_disagrees"),
        (Cuff(0, 80, 120), "cuff_order"),
        (Cuff(0, 120, 80, 125), "cuff_order"),
        (Cuff(0, 90, 90), "cuff_order"),
        (Cuff(0, 120, 115), "cuff_spacing"),
        (Cuff(0, 120, 80, 118), "cuff_spacing"),
        (Cuff(0, 400, 80), "out_of_range"),
        (Cuff(0, 120, 80, 93, fresh=False), "cuff_stale"),
    ],
)
def test_a_reading_beside_a_heart_rate_of_80(cuff, expected):
    assert reason(cuff, hr=80) == expected


def test_a_reading_that_the_monitor_calls_failed():
    assert reason(Cuff(0, 120, 80), flags=frozenset({Flag.CUFF_FAILED})) == "cuff_failed"


def test_only_a_trusted_and_recent_heart_rate_checks_the_pulse():
    gate, cuff = Gate(), Cuff(0, 120, 80, pulse=80)
    gate.judge(Numerics(0, hr=80), None)
    assert reason(cuff, gate, t=1, hr=160) == "cuff_pulse_agrees"
    assert reason(cuff, gate, t=600) == "cuff_plausible"


@pytest.mark.parametrize(
    ("pulse", "expected"), [(150, "cuff_plausible"), (105, "cuff_pulse_disagrees")]
)
def test_a_pulse_may_jump_with_a_heart_rate_that_is_not_yet_trusted(pulse, expected):
    gate = Gate()
    gate.judge(Numerics(0, hr=75), None)
    assert reason(Cuff(3, 70, 48, 55, pulse), gate, t=3, hr=150) == expected


def test_shock_with_a_weak_pleth_is_kept():
    gate, beats = Gate(), steady(150)
    play({"ecg": ecg(beats), "pleth": pleth(beats, size=0.003)}, gate=gate, hr=150)
    assert reason(Cuff(0, 62, 48, 53, 146), gate, SECONDS + 1, hr=150) == "cuff_pulse_agrees"
    assert reason(Cuff(0, 62, 48, 53), gate, SECONDS + 2, hr=150) == "cuff_plausible"


@pytest.mark.parametrize(
    ("noisy", "expected"),
    [
        ({"ecg", "pleth"}, "cuff_in_motion"),
        ({"ecg"}, "cuff_plausible"),
        ({"pleth"}, "cuff_plausible"),
    ],
)
def test_a_reading_with_no_pulse_is_doubted_when_both_waves_shake(noisy, expected):
    gate, t, beats = Gate(), times(), steady(80)
    shaking = np.convolve(hiss(t, 0.5), np.hanning(12), "same") * (t > 50)
    waves = {"ecg": ecg(beats), "pleth": pleth(beats)}
    waves = {name: x + shaking * (name in noisy) for name, x in waves.items()}
    play(waves, gate=gate, hr=lambda t: 80 if t < 53 else 130)
    assert reason(Cuff(0, 90, 60, 70), gate, SECONDS + 1) == expected
