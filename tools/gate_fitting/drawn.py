"""Records made from nothing, for what the real ones lack: wide fast beats, and no patient."""

import numpy as np
from numpy.random import Generator

from appraise_rt.readings import Samples, Wave
from tools.gate_fitting.records import WRONG, Record
from tools.gate_fitting.variants import (
    AVERAGED_S,
    COUNTED_FROM,
    RATE,
    Noises,
    bumps,
    make_noise,
    trailing_mean,
)

SECONDS = 120


def drawn_rhythm(random: Generator) -> Record:
    """Waves of bell curves: beats narrow or wide, regular, ectopic or fibrillating."""
    count = SECONDS * RATE
    length = 60 / random.uniform(45, 170)
    spread = random.choice([0.02, 0.02, 0.2, 0.35])
    beats = np.cumsum(length * random.uniform(1 - spread, 1 + spread, 5 * SECONDS))
    beats = beats[beats < SECONDS - 1]
    ectopic = random.random(len(beats)) < random.choice([0, 0, 0.15, 0.6])
    ectopic[1:] &= ~ectopic[:-1]
    beats[ectopic] -= max(0, min(length - 0.35, random.uniform(0.1, 0.45) * length)) * (1 - spread)
    ecg = complexes(beats[~ectopic], random.uniform(0.01, 0.05), length, count, random)
    if ectopic.any():
        size = random.choice([-1, 1]) * random.uniform(0.6, 2.5)
        ecg += size * complexes(beats[ectopic], random.uniform(0.022, 0.05), length, count, random)
    ecg += random.normal(0, random.uniform(0.002, 0.03), len(ecg))
    beats.sort()
    hr = rate_of(beats, SECONDS)
    hr[: AVERAGED_S["hr"] + 2] = hr[-3:] = np.nan
    truth = {"hr": hr, "rr": np.full(SECONDS, np.nan)}
    felt = beats if random.random() < 0.5 else beats[~ectopic]  # early beats may eject nothing
    waves = {Wave.ECG: ecg, Wave.PLETH: pulses(felt, min(length, 1), count, random)}
    return Record("drawn", "drawn", RATE, waves, {"hr": hr}, truth, {}, beats, np.ones(SECONDS))


def rate_of(beats: Samples, seconds: int) -> Samples:
    """What a good monitor would show in each second."""
    beats_so_far = np.interp(np.arange(-1, seconds), beats, np.arange(len(beats)))
    return trailing_mean(60 * np.diff(beats_so_far), AVERAGED_S["hr"])


def complexes(
    beats: Samples, width: float, length: float, count: int, random: Generator
) -> Samples:
    t_wave_at, t_width = random.uniform([0.24, 0.05], [0.34, 0.08]) * np.sqrt(length)
    ecg = bumps(beats, width, count)
    ecg -= random.uniform(0, 0.8) * bumps(beats + 2 * width, width, count)
    ecg += random.uniform(-0.6, 0.4) * bumps(beats + t_wave_at, max(t_width, width), count)
    return ecg


def pulses(beats: Samples, length: float, count: int, random: Generator) -> Samples:
    width = random.uniform(0.09, 0.16) * length
    pleth = bumps(beats + 0.3, width, count)
    pleth += random.uniform(0, 0.5) * bumps(beats + 0.3 + 2.5 * width, 1.3 * width, count)
    breathing = np.sin(np.arange(count) / RATE * random.uniform(1, 4))
    pleth *= 1 + random.uniform(0, 0.2) * breathing
    return pleth + random.normal(0, random.uniform(0, 0.02), count)


def noise_alone(noises: Noises, random: Generator) -> Record:
    """Sensors on nobody. Whatever the monitor makes of that is wrong."""
    waves = {
        wave: make_noise(noises[wave], wave, SECONDS * RATE, random)
        for wave in COUNTED_FROM.values()
    }
    if random.random() < 0.7:
        del waves[Wave.ECG if random.random() < 0.7 else Wave.PLETH]

    def wandering(low: float, high: float) -> Samples:
        return np.interp(
            np.arange(SECONDS), np.arange(7) * SECONDS / 6, random.uniform(low, high, 7)
        )

    numbers = {"hr": wandering(40, 200), "rr": wandering(8, 50)}
    truth = {vital: np.zeros(SECONDS) for vital in numbers}
    verdicts = {vital: np.full(SECONDS, WRONG) for vital in numbers}
    return Record(
        "noise", "drawn", RATE, waves, numbers, truth, verdicts, np.empty(0), np.ones(SECONDS)
    )
