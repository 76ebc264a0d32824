"""Makes more to learn from: real records at other speeds, with other noise, faults and numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.signal import resample_poly

from appraise_rt.readings import Samples, Wave
from tools.gate_fitting.records import RIGHT, WRONG, Record

RATE = 250  # Hz, of every variant
AVERAGED_S = {"hr": 9, "pulse": 9, "rr": 32}  # the span of a true rate
COUNTED_FROM = {"hr": Wave.ECG, "pulse": Wave.PLETH, "rr": Wave.RESP}
Noises = dict[Wave, list[Samples]]


def recorded_noises(records: Sequence[Record]) -> Noises:
    """The noise of the motion records, got by taking away their clean twins. Each has unit size."""
    clean = {record.name: record for record in records}
    noises: Noises = {wave: [] for wave in COUNTED_FROM.values()}
    for record in records:
        if record.group != "motion":
            continue
        for wave, samples in record.waves.items():
            noise = np.nan_to_num(samples - clean[record.patient].waves[wave])
            noisy = np.abs(noise).reshape(record.seconds, -1).max(axis=1) > 0.005
            for start, end in np.flatnonzero(np.diff(noisy, prepend=0, append=0)).reshape(-1, 2):
                burst = noise[int((start + 1) * record.rate) : int((end - 1) * record.rate)]
                if end - start > 12:
                    noises[wave].append(resample_poly(burst, RATE, record.rate) / burst.std())
    return noises


def make_variant(record: Record, noises: Noises, random: Generator) -> Record:
    variant = at_other_speeds(record, random)
    reshape_ecg(variant, random)
    if record.name == record.patient and record.seconds > 150:
        add_noise(variant, noises, random)
    if random.random() < 0.25 and variant.seconds >= 150:
        variant = _with_arrest(variant, random)
    return finish(variant, random)


def finish(variant: Record, random: Generator) -> Record:
    """Miscount now and then, perhaps lose a sensor, and say which numbers are right."""
    _add_miscounts(variant, random)
    if random.random() < 0.5:
        variant.numbers.pop("pulse", None)
    if len(variant.waves) > 1 and random.random() < 0.5:
        del variant.waves[Wave.ECG if random.random() < 0.4 else Wave.PLETH]
    verdicts = {v: _verdicts(v, variant) for v in variant.truth if v in variant.numbers}
    return replace(variant, verdicts=verdicts)


def _verdicts(vital: str, record: Record) -> Samples:
    """By the reference data's own rule."""
    truth = record.truth[vital]
    error = np.abs(record.numbers[vital] - truth)
    near, far = (0.05 * truth, 0.15 * truth) if vital == "hr" else (2, 4)
    return np.where(error <= near, RIGHT, np.where(error > far, WRONG, np.nan))


def at_other_speeds(record: Record, random: Generator, fastest: float = 1.9) -> Record:
    """Play it faster or slower, at a speed that steps now and then as real rates do."""
    fastest = min(fastest, 220 / np.nanmax(record.truth["hr"], initial=60))
    usual = np.exp(random.uniform(np.log(0.75), np.log(max(fastest / 1.15, 0.8))))
    steps = np.cumsum(random.random(3 * record.seconds) < 1 / 100)
    levels = usual * np.exp(random.uniform(-0.16, 0.16, steps[-1] + 1))
    speed = gaussian_filter1d(levels[steps], random.uniform(1, 10))
    source = np.cumsum(speed) - speed[0]  # the record's time at each of the variant's seconds
    source = source[source < record.seconds - 1]
    seconds, nearest = np.arange(len(source)), source.round().astype(int)
    places = np.interp(np.arange(len(source) * RATE) / RATE, seconds, source) * record.rate * 4
    waves = {}
    for wave, samples in record.waves.items():
        fine = resample_poly(np.nan_to_num(samples - np.nanmean(samples)), 4, 1)
        waves[wave] = np.interp(places, np.arange(len(fine)), fine)

    def scaled(series: dict[str, Samples]) -> dict[str, Samples]:
        return {
            name: values[nearest] * trailing_mean(speed, AVERAGED_S[name])[: len(source)]
            for name, values in series.items()
        }

    return replace(
        record,
        group="variant",
        rate=RATE,
        waves=waves,
        numbers=scaled(record.numbers),
        truth=scaled(record.truth),
        beats=np.interp(record.beats[record.beats < source[-1]], source, seconds),
        beats_known=record.beats_known[nearest],
    )


def reshape_ecg(record: Record, random: Generator) -> None:
    """Tall P and T waves, wide beats, pacing spikes, mains hum and clipping, each now and then."""
    ecg = record.waves[Wave.ECG]
    if random.random() < 0.3:
        ecg[:] = gaussian_filter1d(ecg, random.uniform(0.005, 0.02) * RATE)
    tall = height(ecg)
    beats, lengths = record.beats[:-1], np.diff(record.beats)
    if random.random() < 0.35 and len(beats):
        usual = np.sqrt(np.median(lengths))
        tops = beats + random.uniform(0.22, 0.32) * usual
        width = random.uniform(0.03, 0.06) * usual
        ecg += bumps(tops, width, len(ecg)) * tall * random.uniform(0.5, 2.2)
    if random.random() < 0.2 and len(beats):
        tops = beats - random.uniform(0.14, 0.26) * np.sqrt(np.median(lengths))
        ecg += bumps(tops, random.uniform(0.015, 0.03), len(ecg)) * tall * random.uniform(0, 0.5)
    if random.random() < 0.2:
        for lead in random.uniform([0.03, 0.15], [0.07, 0.24])[: random.integers(1, 3)]:
            ecg += bumps(beats - lead, 0.002, len(ecg)) * tall * random.uniform(-4, 4)
    if random.random() < 0.2:
        phase = 2 * np.pi * random.choice([50, 60]) * np.arange(len(ecg)) / RATE
        ecg += tall * random.uniform(0, 0.3) * np.sin(phase)
    if random.random() < 0.15:
        np.clip(ecg, *np.percentile(ecg, [2, 98]), out=ecg)


def add_noise(record: Record, noises: Noises, random: Generator) -> None:
    """Bursts on some of the waves. The stronger one is, the likelier the monitor miscounts."""
    sizes = {wave: samples.std() for wave, samples in record.waves.items()}
    for start, end in _spans(record.seconds, (25, 130), (4, 60), random):
        for name, wave in COUNTED_FROM.items():
            if wave not in record.waves or random.random() < 0.25:
                continue
            strength = np.exp(random.uniform(np.log(0.25), np.log(4)))
            noise = make_noise(noises[wave], wave, (end - start) * RATE, random)
            record.waves[wave][start * RATE : end * RATE] += strength * sizes[wave] * noise
            if name in record.numbers and random.random() < 0.6 * strength:
                error = random.normal(0.25, 0.35) + random.normal(0, 0.4, end - start)
                _miscount(record, name, start, np.exp(error))


def make_noise(recorded: list[Samples], wave: Wave, count: int, random: Generator) -> Samples:
    if random.random() < 0.6:
        noise = np.resize(recorded[random.integers(len(recorded))], count)
    else:
        widest = {Wave.ECG: 0.1, Wave.PLETH: 0.3, Wave.RESP: 1.0}[wave]
        width = widest * RATE * np.exp(random.uniform(-4, 0))
        noise = gaussian_filter1d(random.normal(size=count), width)
    fade = np.minimum(1, np.minimum(np.arange(count), np.arange(count)[::-1]) / (RATE / 2))
    faded: Samples = fade * noise / noise.std() * random.choice([-1, 1])
    return faded


def _with_arrest(record: Record, random: Generator) -> Record:
    """The heart and breathing stop for a while, and the monitor goes on showing numbers."""
    start = int(random.integers(40, record.seconds - 60))
    end = start + int(random.integers(10, 50))
    for wave, samples in record.waves.items():
        tall = height(samples)
        still = samples[start * RATE : end * RATE]
        hiss = gaussian_filter1d(random.normal(size=len(still)), random.uniform(0.3, 4))
        still[:] = np.linspace(still[0], still[-1], len(still))
        still += hiss * tall * random.uniform(0.002, 0.04)
        if wave is Wave.ECG and random.random() < 0.6:  # P waves or a pacemaker carry on
            width, size = (0.025, 0.12) if random.random() < 0.5 else (0.002, 2)
            still += bumps(np.arange(0, end - start, 0.8), width, len(still)) * size * tall
    record.beats_known[start - 1 : end + 1] = 0
    record.beats_known[start + 1 : end - 1] = 1
    for vital, truth in record.truth.items():
        truth[start : end + AVERAGED_S[vital]] = np.nan
        truth[start + AVERAGED_S[vital] // 2 : end] = 0
    return replace(record, beats=record.beats[(record.beats < start) | (record.beats > end)])


def _add_miscounts(record: Record, random: Generator) -> None:
    """Wrong numbers over waves that give no reason for them: doubled, halved or merely off."""
    for name in record.numbers:
        for start, end in _spans(record.seconds, (20, 500), (10, 60), random):
            factor = random.choice([2, 0.5, random.uniform(0.6, 0.85), random.uniform(1.15, 1.5)])
            _miscount(record, name, start, np.full(end - start, factor))
        record.numbers[name] = record.numbers[name].round()


def _miscount(record: Record, name: str, start: int, factors: Samples) -> None:
    error = np.ones(record.seconds)
    error[start : start + len(factors)] = factors
    record.numbers[name] *= trailing_mean(error, AVERAGED_S[name] * 3 // 4)


def _spans(
    seconds: int, apart: tuple[int, int], lasting: tuple[int, int], random: Generator
) -> Iterator[tuple[int, int]]:
    end = 0
    while (start := end + int(random.integers(*apart))) < seconds - lasting[0]:
        end = min(seconds, start + int(random.integers(*lasting)))
        yield start, end


def bumps(times: Samples, width_s: float, count: int) -> Samples:
    train = np.zeros(count)
    train[np.clip((times * RATE).astype(int), 0, count - 1)] = 1
    bumps: Samples = gaussian_filter1d(train, width_s * RATE)
    return bumps / max(float(np.max(bumps)), 1e-9)


def height(samples: Samples) -> float:
    return float(np.median(np.ptp(samples.reshape(-1, RATE), axis=1)))


def trailing_mean(series: Samples, seconds: int) -> Samples:
    padded = np.concatenate((np.full(seconds - 1, series[0]), series))
    return np.convolve(padded, np.full(seconds, 1 / seconds), "valid")
