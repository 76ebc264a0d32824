"""Waves drawn from formulas, and a way to play them to a gate."""

import numpy as np

from appraise_rt.readings import Numerics, Wave, WaveBlock
from appraise_rt.reliability.gate import Gate

RATE = 250
SECONDS = 80
SETTLED = 30  # seconds after which every wave has shown enough cycles


def times(seconds=SECONDS, rate=RATE):
    return np.arange(int(seconds * rate)) / rate


def steady(per_minute, seconds=SECONDS):
    """Beat times, with a little sinus arrhythmia."""
    beats = np.arange(0.3, seconds, 60 / per_minute)
    return beats + 0.01 * np.sin(1.5 * beats)


def fibrillating(per_minute, seconds=SECONDS):
    lengths = np.random.default_rng(1).uniform(0.6, 1.4, 4 * seconds) * 60 / per_minute
    beats = np.cumsum(lengths)
    return beats[beats < seconds]


def bumps(beats, delay, width, t):
    wave = np.zeros_like(t)
    for top in beats + delay:
        near = slice(*np.searchsorted(t, [top - 5 * width, top + 5 * width]))
        wave[near] += np.exp(-0.5 * ((t[near] - top) / width) ** 2)
    return wave


def hiss(t, size, seed=0):
    return np.random.default_rng(seed).normal(0, size, len(t))


def ecg(beats, t=None, t_wave=0.25, p_wave=0.12, qrs_width=0.011):
    t = times() if t is None else t
    stretch = np.sqrt(np.median(np.diff(beats)))
    return (
        p_wave * bumps(beats, -0.17 * stretch, 0.022, t)
        + bumps(beats, 0, qrs_width, t)
        - 0.2 * bumps(beats, 2.6 * qrs_width, qrs_width, t)
        + t_wave * bumps(beats, 0.28 * stretch, 0.05 * stretch, t)
        + 0.1 * np.sin(1.6 * t)
        + hiss(t, 0.01)
    )


def pleth(beats, t=None, size=1.0, second_peak=0.35):
    t = times() if t is None else t
    length = min(np.median(np.diff(beats)), 1.0)
    pulses = bumps(beats, 0.3, 0.11 * length, t)
    pulses += second_peak * bumps(beats, 0.3 + 0.33 * length, 0.12 * length, t)
    return 2 + size * pulses * (1 + 0.1 * np.sin(1.6 * t)) + hiss(t, 0.002)


def resp(per_minute, t=None):
    t = times() if t is None else t
    return np.sin(2 * np.pi * per_minute / 60 * t + 0.2 * np.sin(0.3 * t)) + hiss(t, 0.02)


def arterial(beats, sbp, dbp, t=None):
    t = times() if t is None else t
    since = t - np.append(-1, beats)[np.searchsorted(beats, t)]
    pulses = np.sin(np.minimum(since / 0.1, 1) * np.pi / 2) ** 2 * np.exp(-since / 0.3)
    pulses = np.convolve(pulses, np.full(9, 1 / 9), "same")
    return dbp + (sbp - dbp) * (pulses - pulses.min()) / np.ptp(pulses) + hiss(t, 0.1)


def co2(per_minute, top, t=None):
    t = times() if t is None else t
    return top * np.clip(0.9 + 3 * np.sin(2 * np.pi * per_minute / 60 * t), 0, 1) + hiss(t, 0.1)


def counted(beats, over=8):
    """The rate that a good monitor would show at each second."""

    def shown(t):
        last = beats[(beats > t - over) & (beats <= t)]
        return round(60 / np.diff(last).mean()) if len(last) > 1 else None

    return shown


def blocks_of(waves, t, rate=RATE):
    start, end = int((t - 1) * rate), int(t * rate)
    return [WaveBlock(start / rate, Wave(name), rate, x[start:end]) for name, x in waves.items()]


def play(waves, rate=RATE, gate=None, **numbers):
    """The verdicts by second. A number is a constant, or a function of the second."""
    gate = gate or Gate()
    verdicts = {}
    for t in range(1, int(len(next(iter(waves.values()))) / rate) + 1):
        for block in blocks_of(waves, t, rate):
            gate.add_wave(block)
        shown = {name: value(t) if callable(value) else value for name, value in numbers.items()}
        verdicts[t] = gate.judge(Numerics(t, **shown), None)
    return verdicts


def kept(verdicts, vital, start=SETTLED, end=np.inf):
    """The share of these seconds in which the vital was reliable."""
    judged = [checked[vital] for t, checked in verdicts.items() if start <= t <= end]
    assert judged
    return np.mean([verdict.reliable for verdict in judged])


def reasons(verdicts, vital, start=SETTLED, end=np.inf):
    return {checked[vital].reason for t, checked in verdicts.items() if start <= t <= end}
