"""Variants for a vehicle: noise that repeats itself, and the true changes that resemble it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from appraise_rt.readings import Samples, Wave
from tools.gate_fitting import variants
from tools.gate_fitting.drawn import complexes, pulses, rate_of
from tools.gate_fitting.records import WRONG, Record
from tools.gate_fitting.variants import RATE, Noises, bumps, height

SLOW_HZ, FAST_HZ = (1.2, 3.4), (3.4, 8)  # a road or a stride; a rotor


def jolted(record: Record, random: Generator) -> Record:
    """Stretches in which a jolt repeats on every wave. The monitor may count it, or not."""
    variant = variants.at_other_speeds(_heart_only(record), random)
    if random.random() < 0.3:
        variants.reshape_ecg(variant, random)
    heights = {wave: height(samples) for wave, samples in variant.waves.items()}
    for start, end in _stretches(variant.seconds, random):
        hz = random.uniform(*(SLOW_HZ if random.random() < 0.6 else FAST_HZ))
        wander = gaussian_filter1d(random.normal(size=(end - start) * RATE), 2 * RATE)
        phase = np.cumsum(hz * (1 + random.uniform(0, 0.03) * wander / wander.std())) / RATE
        jolts = np.flatnonzero(np.diff(phase // 1)) / RATE
        ramp = np.arange(len(phase)) / RATE / random.uniform(0.3, 8)
        swell = np.minimum(1, np.minimum(ramp, ramp[::-1]))
        for wave, samples in variant.waves.items():
            on_ecg = wave is Wave.ECG
            jolt = _ecg_jolt(jolts, phase, random) if on_ecg else _pleth_jolt(phase, random)
            size = np.exp(random.uniform(*np.log((0.25, 2.2) if on_ecg else (0.05, 2.5))))
            samples[start * RATE : end * RATE] += size * heights[wave] * swell * jolt / np.ptp(jolt)
        for name in variant.numbers:
            if random.random() < (0.7 if name == "hr" else 0.3):
                _count_jolts(variant, name, start, end, start + jolts, random)
    return variants.finish(variant, random)


def sudden(record: Record, noises: Noises, random: Generator) -> Record:
    """A real heart that starts to race within a beat, in its own shape or in a new one."""
    variant = variants.at_other_speeds(_heart_only(record), random, fastest=1.2)
    start = int(random.integers(25, max(variant.seconds // 2, 26)))
    end = min(start + int(random.integers(30, 150)), variant.seconds - 2)
    before = variant.beats[(variant.beats < start) & (variant.beats > start - 20)]
    if len(before) < 8 or not variant.beats_known[start - 10 : start - 2].all():
        return variants.finish(variant, random)
    length = max(np.median(np.diff(before)) / random.uniform(1.25, 2.4), 60 / 225)
    spread = random.choice([0.01, 0.01, 0.25])
    beats = start + np.cumsum(length * random.uniform(1 - spread, 1 + spread, 800))
    beats = beats[beats < end - 0.5]
    count = variant.seconds * RATE
    for wave, samples in variant.waves.items():
        if wave is Wave.PLETH:
            felt = beats[:: 1 if random.random() < 0.85 else 2]
            drawn = pulses(felt, length, count, random)
            drawn *= random.uniform(0.1, 1) * height(samples)
        elif random.random() < 0.5:
            drawn = _repeated(samples, before[-5:-2], beats)
        else:
            drawn = complexes(beats, random.uniform(0.012, 0.045), length, count, random)
            drawn *= random.choice([-1, 1]) * random.uniform(0.5, 2) * height(samples)
        drawn += random.normal(0, random.uniform(0.002, 0.02) * height(samples), count)
        span = slice(start * RATE, end * RATE)
        samples[span] = drawn[span] + np.median(samples[span])
    old = variant.beats
    beats = np.concatenate((old[old < start], beats, old[old > end]))
    variant.beats_known[start:end] = 1
    hr = rate_of(beats, variant.seconds)
    for series in (variant.truth["hr"], *variant.numbers.values()):
        series[start:end] = hr[start:end]
    variant.truth["hr"][end : end + variants.AVERAGED_S["hr"]] = np.nan
    variant.numbers.pop("pulse", None)
    if random.random() < 0.3:
        variants.add_noise(variant, noises, random)
    return variants.finish(replace(variant, beats=beats), random)


def compressions(random: Generator) -> Record:
    """The smooth waves that hands on a chest put on the ECG of a heart that has stopped."""
    seconds, spread = 60, random.uniform(0, 0.1)
    length = 60 / random.uniform(80, 135)
    pushes = np.cumsum(length * random.uniform(1 - spread, 1 + spread, 3 * seconds))
    ecg = np.zeros(seconds * RATE)
    for delay, size in ((0, random.choice([-1, 1])), (0.45 * length, random.uniform(-0.6, 0.6))):
        tops = pushes[pushes < seconds - 1] + delay
        ecg += size * bumps(tops, random.uniform(0.06, 0.11), len(ecg))
    ecg += gaussian_filter1d(random.normal(0, random.uniform(0.01, 0.3), len(ecg)), 5)
    numbers, truth = {"hr": np.full(seconds, 60 / length)}, {"hr": np.zeros(seconds)}
    verdicts, known = {"hr": np.full(seconds, WRONG)}, np.ones(seconds)
    waves = {Wave.ECG: ecg}
    return Record("pushed", "drawn", RATE, waves, numbers, truth, verdicts, np.empty(0), known)


def _heart_only(record: Record) -> Record:
    return replace(
        record,
        waves={w: x for w, x in record.waves.items() if w in (Wave.ECG, Wave.PLETH)},
        numbers={name: series for name, series in record.numbers.items() if name != "rr"},
    )


def _stretches(seconds: int, random: Generator) -> Iterator[tuple[int, int]]:
    end = 0
    while (start := end + int(random.integers(20, 80))) < seconds - 30:
        end = min(seconds, start + int(random.integers(30, 200)))
        yield start, end


def _ecg_jolt(jolts: Samples, phase: Samples, random: Generator) -> Samples:
    """An electrode that is knocked and creeps back, or rings, or swings with the cable."""
    width, kind = random.uniform(0.006, 0.03), random.random()
    wave = bumps(jolts, width, len(phase))
    if kind < 0.3:
        wave = lfilter([1], [1, -np.exp(-1 / (RATE * random.uniform(0.01, 0.12)))], wave)
    elif kind < 0.55:
        wave -= random.uniform(0.2, 1) * bumps(jolts + 2.5 * width, 1.5 * width, len(phase))
    elif kind < 0.8:
        wave = _harmonics(phase, int(random.integers(2, 10)), random)
    wave = wave / np.ptp(wave) + random.uniform(0, 0.2) * np.sin(2 * np.pi * phase)
    signed: Samples = random.choice([-1, 1, 1]) * (wave - wave.mean())
    return signed


def _pleth_jolt(phase: Samples, random: Generator) -> Samples:
    return _harmonics(phase, int(random.integers(1, 4)), random)


def _harmonics(phase: Samples, count: int, random: Generator) -> Samples:
    falls, scatter = random.uniform(0.5, 1.5), random.choice([0, 2 * np.pi])
    wave = np.zeros(len(phase))
    for k in range(1, count + 1):
        wave += np.cos(2 * np.pi * k * phase + scatter * random.random()) / k**falls
    return wave


def _count_jolts(
    record: Record, name: str, start: int, end: int, jolts: Samples, random: Generator
) -> None:
    """The monitor counts the jolts alone, or whatever it meets once its refractory time is over."""
    refractory_s, found = random.uniform(0.2, 0.4), [-1.0]
    beats = record.beats
    if random.random() < 0.35:
        beats = beats[(beats < start) | (beats > end)]
    for t in np.sort(np.concatenate((beats, jolts))):
        if t - found[-1] > refractory_s:
            found.append(t)
    span = slice(start, end + variants.AVERAGED_S[name])
    record.numbers[name][span] = rate_of(np.array(found), record.seconds)[span]


def _repeated(ecg: Samples, models: Samples, beats: Samples) -> Samples:
    """The beats at the times `models`, laid down in turn at the times `beats`."""
    lead, width = RATE // 6, RATE // 2
    taper = np.minimum(1, np.hanning(width) * 3)
    wave = np.zeros(len(ecg) + width)
    for count, beat in enumerate(beats):
        source, place = (int(t * RATE) - lead for t in (models[count % len(models)], beat))
        piece = ecg[source : source + width]
        wave[place : place + width] += taper * (piece - np.median(piece))
    return wave[: len(ecg)]
