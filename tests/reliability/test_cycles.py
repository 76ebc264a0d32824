"""What the pleth and the respiration wave can say."""

import numpy as np
import pytest

from appraise_rt.readings import Flag
from tests.reliability.signals import ecg, hiss, kept, play, pleth, reasons, resp, steady, times


@pytest.mark.parametrize("rate", [30, 75, 190])
@pytest.mark.parametrize("second_peak", [0, 0.6])
def test_the_pleth_alone_checks_a_heart_rate(rate, second_peak):
    waves = {"pleth": pleth(steady(rate), second_peak=second_peak)}
    assert kept(play(waves, hr=rate), "hr") == 1
    assert kept(play(waves, hr=1.3 * rate), "hr") == 0


def test_the_pleth_vouches_through_a_noisy_ecg():
    waves = {"ecg": hiss(times(), 1), "pleth": pleth(steady(90))}
    assert kept(play(waves, hr=90), "hr") >= 0.95
    assert kept(play(waves, hr=130), "hr") == 0


def test_a_weak_pleth_keeps_spo2():
    weak = pleth(steady(140), size=0.02) + 0.01 * np.sin(2 * times())
    assert kept(play({"pleth": weak}, spo2=91), "spo2") >= 0.95


def test_spo2_goes_with_its_pleth_and_the_heart_rate_stays():
    beats, t = steady(80), times()
    waves = {"ecg": ecg(beats), "pleth": np.where(t < 40, pleth(beats), 0.5)}
    verdicts = play(waves, hr=80, spo2=97)
    assert kept(verdicts, "spo2", end=40) == 1
    assert reasons(verdicts, "spo2", start=44) == {"waveform_flat"}
    assert kept(verdicts, "hr") == 1


def test_a_probe_that_is_off_does_not_count_against_the_heart_rate():
    flags = frozenset({Flag.SPO2_PROBE_OFF})
    verdicts = play({"pleth": np.zeros(len(times()))}, hr=80, spo2=97, flags=flags)
    assert reasons(verdicts, "hr") == {"no_waveform_range_and_change_only"}
    assert reasons(verdicts, "spo2") == {"sensor_off"}


@pytest.mark.parametrize(("source", "share"), [("arterial", 1), ("pleth", 0), (None, 0)])
def test_only_the_flat_wave_of_its_own_sensor_counts_against_a_heart_rate(source, share):
    flat = np.zeros(len(times(35)))
    assert kept(play({"ecg": flat, "pleth": flat}, hr=80, hr_source=source), "hr") == share


def test_spo2_cannot_jump_even_over_a_clean_pleth():
    verdicts = play({"pleth": pleth(steady(80))}, spo2=lambda t: 70 if t == 50 else 97)
    assert reasons(verdicts, "spo2", 50, 50) == {"implausible_change"}
    assert kept(verdicts, "spo2", start=51) == 1


@pytest.mark.parametrize("rate", [6, 14, 45, 60])
def test_breathing_is_kept_at_its_true_rate_only(rate):
    waves = {"resp": resp(rate) + 0.15 * np.sin(8 * times())}  # with the heart's ripple
    assert kept(play(waves, rr=rate), "rr", start=50) == 1
    assert kept(play(waves, rr=max(rate + 6, 1.25 * rate)), "rr", start=50) == 0


def test_a_number_that_outlives_breathing_is_dropped():
    t = times(120)
    verdicts = play({"resp": np.where(t < 60, resp(16, t), hiss(t, 0.02))}, rr=16)
    assert kept(verdicts, "rr", end=60) == 1
    assert kept(verdicts, "rr", start=84) == 0


@pytest.mark.slow
@pytest.mark.parametrize("smoothing", [1, 40, 400])
def test_noise_on_every_wave_supports_next_to_nothing(smoothing):
    t, window = times(150), np.hanning(smoothing + 2)
    waves = {
        name: np.convolve(hiss(t, 1, seed), window, "same")
        for seed, name in enumerate(("ecg", "pleth", "resp"))
    }
    for hr, rr in ((60, 12), (120, 25), (180, 45)):
        verdicts = play(waves, hr=hr, rr=rr, spo2=90)
        assert max(kept(verdicts, vital, start=1) for vital in ("hr", "rr", "spo2")) <= 0.05
