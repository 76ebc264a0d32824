"""The ECGs that have broken public detectors, and the ECGs of shock, which must be kept."""

import numpy as np
import pytest

from appraise_rt.reliability.gate import Gate
from tests.reliability.signals import (
    RATE,
    bumps,
    counted,
    ecg,
    fibrillating,
    hiss,
    kept,
    play,
    pleth,
    reasons,
    steady,
    times,
)

BEATS = steady(70)


def spikes(delay, size):
    return size * bumps(BEATS, delay, 0.002, times())


def replaced(wave, start, end, by):
    wave[int(start * RATE) : int(end * RATE)] = by
    return wave


AWKWARD = {
    "inverted": lambda: -ecg(BEATS),
    "T twice as tall as R": lambda: ecg(BEATS, t_wave=2),
    "peaked T": lambda: ecg(BEATS, t_wave=0) + 1.5 * bumps(BEATS, 0.25, 0.025, times()),
    "paced ventricle": lambda: ecg(BEATS, qrs_width=0.025) + spikes(-0.04, 4),
    "paced twice": lambda: ecg(BEATS, qrs_width=0.025) + spikes(-0.04, 3) + spikes(-0.2, -8),
    "clipped": lambda: np.clip(ecg(BEATS), -0.1, 0.4),
    "mains hum": lambda: ecg(BEATS) + 0.3 * np.sin(2 * np.pi * 50 * times()),
    "NaN for 2 s": lambda: replaced(ecg(BEATS), 40, 42, np.nan),
    "infinite for 2 s": lambda: replaced(ecg(BEATS), 40, 42, np.inf),
    "zero for 2 s": lambda: replaced(ecg(BEATS), 40, 42, 0),
    "scattered NaN": lambda: np.where(hiss(times(), 1) > 1.6, np.nan, ecg(BEATS)),
    "gain turned down": lambda: ecg(BEATS) * np.where(times() < 40, 1, 0.25),
    "in raw counts": lambda: np.round(ecg(BEATS) * 200 + 32768),
    "in volts": lambda: ecg(BEATS) / 1000,
}


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_ecg_keeps_the_true_rate_and_no_other(name):
    waves = {"ecg": AWKWARD[name]()}
    assert kept(play(waves, hr=70), "hr") >= 0.95
    for wrong in (35, 85, 140):
        assert kept(play(waves, hr=wrong), "hr", start=1) == 0


@pytest.mark.parametrize("level", [0, 1.7, -32768])
def test_a_flat_line_supports_no_rate(level):
    verdicts = play({"ecg": np.full(len(times()), float(level))}, hr=70)
    assert kept(verdicts, "hr", start=1) == 0
    assert reasons(verdicts, "hr") == {"waveform_flat"}


@pytest.mark.parametrize(
    "left",
    [np.zeros_like(times()), 0.12 * bumps(BEATS, 0, 0.022, times()), spikes(0, 3)],
    ids=["nothing", "P waves", "pacing spikes"],
)
def test_a_number_that_outlives_the_heartbeat_is_dropped(left):
    wave = np.where(times() < 40, ecg(BEATS), left + hiss(times(), 0.01))
    verdicts = play({"ecg": wave}, hr=70)
    assert kept(verdicts, "hr", end=40) == 1
    assert kept(verdicts, "hr", start=46) == 0


@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_three_beats_or_fewer_make_no_rate(count):
    wave = bumps(BEATS[40 : 40 + count], 0, 0.011, times()) + hiss(times(), 0.01)
    assert kept(play({"ecg": wave}, hr=70), "hr", start=1) == 0


@pytest.mark.parametrize("smoothing", [1, 10, 60])
def test_minutes_of_noise_support_nothing_and_the_gate_recovers(smoothing):
    t, beats = times(260), steady(70, 260)
    noise = np.convolve(hiss(t, 1), np.hanning(smoothing + 2), "same")
    wave = np.where((t > 30) & (t < 230), noise / noise.std(), ecg(beats, t))
    verdicts = play({"ecg": wave}, hr=70)
    assert kept(verdicts, "hr", 65, 230) == 0
    assert kept(verdicts, "hr", start=242) == 1


def test_a_run_of_huge_jolts_does_not_hide_the_beats_after_it():
    jolts = 30 * bumps(np.arange(30, 50, 0.5), 0, 0.015, times())
    assert kept(play({"ecg": ecg(BEATS) + jolts}, hr=70), "hr", start=66) == 1


@pytest.mark.parametrize("rate", [25, 40, 130, 190, 240])
def test_very_slow_and_very_fast_rates_are_kept(rate):
    assert kept(play({"ecg": ecg(steady(rate))}, hr=rate), "hr") == 1


@pytest.mark.parametrize("qrs_width", [0.03, 0.045])
def test_a_wide_tachycardia_is_kept(qrs_width):
    wave = ecg(steady(190), p_wave=0, t_wave=-0.3, qrs_width=qrs_width)
    assert kept(play({"ecg": wave}, hr=190), "hr") >= 0.95


@pytest.mark.parametrize("rate", [70, 110, 160])
@pytest.mark.parametrize("averaged_s", [8, 16])
def test_atrial_fibrillation_is_kept(rate, averaged_s):
    beats = fibrillating(rate)
    wave = ecg(beats, p_wave=0) + 0.05 * np.sin(38 * times())
    verdicts = play({"ecg": wave, "pleth": pleth(beats)}, hr=counted(beats, averaged_s), spo2=95)
    assert kept(verdicts, "hr") >= 0.95
    assert kept(verdicts, "spo2") >= 0.9


def test_a_sudden_tachycardia_is_followed_and_a_frozen_number_is_not():
    beats = np.concatenate([steady(70, 40), 40 + steady(170, 40)])
    waves = {"ecg": ecg(beats)}
    assert kept(play(waves, hr=counted(beats)), "hr", start=49) == 1
    assert reasons(play(waves, hr=70), "hr", start=49) == {"waveform_disagrees"}


@pytest.mark.parametrize("rate", [62.5, 125, 182, 500, 1000])
def test_the_sampling_rate_does_not_matter(rate):
    waves = {"ecg": ecg(steady(120), times(rate=rate))}
    assert kept(play(waves, rate, hr=120), "hr") == 1
    assert kept(play(waves, rate, hr=145), "hr") == 0


def test_beats_lost_while_the_amplifier_is_saturated_do_not_slow_a_derived_rate():
    t, wave = times(), ecg(steady(126))
    for start in (40, 43, 46, 49):
        wave[(t > start) & (t < start + 0.15)] = 4
        wave[(t >= start + 0.15) & (t < start + 1)] = -2
    rates = [each["hr"] for each in play({"ecg": wave}, gate=Gate(derive=True)).values() if each]
    trusted = [rate.value for rate in rates if rate.reliable]
    assert len(trusted) > 50
    assert min(trusted) > 0.87 * 126
