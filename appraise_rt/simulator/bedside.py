"""Plays a story, a list of patients' stays and the gaps between them, second by second."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from appraise_rt.readings import Cuff, Flag, Numerics, Samples, Wave
from appraise_rt.simulator.artifacts import Artifact, Artifacts, rough_ride
from appraise_rt.simulator.cuff import CuffCycle
from appraise_rt.simulator.display import shown_numbers
from appraise_rt.simulator.patient import SIGNS, Bleed, Patient
from appraise_rt.simulator.screen import Screen
from appraise_rt.simulator.waves import Sensors

STRETCH_S = 60  # seconds drawn at once: enough to make numpy pay, few enough to keep memory flat
DISCHARGE_S = 10  # long enough for a monitor that reports every 5 s to say so
FIRST_CUFF_S = 20  # the crew fits the cuff after the other sensors
SENSORS_OFF = frozenset({Flag.ECG_LEAD_OFF, Flag.SPO2_PROBE_OFF})

Key = TypeVar("Key")
Value = TypeVar("Value")


@dataclass(frozen=True, slots=True)
class Stay:
    """A patient on the monitor."""

    seconds: int
    bleed: Bleed | None = None
    rough: bool = False


@dataclass(frozen=True, slots=True)
class Gap:
    """Nobody on the monitor. The last cuff reading stays on its screen."""

    seconds: int
    discharge: bool = False


@dataclass(frozen=True, slots=True)
class Truth:
    """What was really so in one second, whatever the screen said."""

    signs: Mapping[str, float]  # by the names in `patient.SIGNS`
    artifact: Artifact | None  # the numbers are averages, so they trail it by some seconds
    bad_cuff: bool  # the reading on display is an artifact, or another patient's


class Moment(NamedTuple):
    screen: Screen
    truth: Truth | None  # None while nobody is on the monitor


def enact(story: Iterable[Stay | Gap], seed: int, rates: Mapping[Wave, float]) -> Iterator[Moment]:
    start, cuff = 0, None
    rates = {wave: rate for wave, rate in rates.items() if wave not in (Wave.ARTERIAL, Wave.CO2)}
    for number, part in enumerate(story):
        if isinstance(part, Gap):
            moments = _empty_bed(part, start, cuff, rates)
        else:
            moments = _occupied_bed(part, start, cuff, rates, np.random.default_rng([seed, number]))
        for moment in moments:
            cuff = moment.screen.cuff
            yield moment
        start += part.seconds


def _empty_bed(
    gap: Gap, start: int, cuff: Cuff | None, rates: Mapping[Wave, float]
) -> Iterator[Moment]:
    for t in range(start, start + gap.seconds):
        waves = {
            wave: np.full(first_sample_after(t, rate) - first_sample_after(t - 1, rate), np.nan)
            for wave, rate in rates.items()
        }
        screen = Screen(t, Numerics(float(t), flags=SENSORS_OFF), waves, cuff)
        discharging = gap.discharge and t < start + DISCHARGE_S
        yield Moment(replace(screen, mode="discharge") if discharging else screen, None)


def _occupied_bed(
    stay: Stay,
    arrival: int,
    left_over: Cuff | None,
    rates: Mapping[Wave, float],
    random: np.random.Generator,
) -> Iterator[Moment]:
    # Each part draws from its own generator, so that none can change what another draws.
    for_patient, for_ride, for_artifacts, for_sensors, for_cuff = random.spawn(5)
    patient = Patient(for_patient, arrival, stay.bleed)
    episodes = rough_ride(for_ride, arrival) if stay.rough else ()
    artifacts = Artifacts(for_artifacts, arrival, episodes)
    sensors = Sensors(for_sensors, patient, artifacts)
    cuff = CuffCycle(for_cuff, patient, arrival + FIRST_CUFF_S, left_over)

    departure = arrival + stay.seconds
    for start in range(arrival, departure, STRETCH_S):
        patient.live(start, start + STRETCH_S)
        artifacts.live(start, start + STRETCH_S)
        seconds = range(start, min(start + STRETCH_S, departure))
        times = np.array(seconds, dtype=float)
        numbers = shown_numbers(patient, artifacts, times)
        signs = {name: patient.sign(name, times).tolist() for name in SIGNS}
        waves = {wave: _by_second(sensors, wave, rate, seconds) for wave, rate in rates.items()}
        for row, (t, numerics) in enumerate(zip(seconds, numbers, strict=True)):
            artifact = artifacts.during(t)
            cuff.step(t, moving=artifact is Artifact.MOTION)
            if cuff.failed:
                numerics = replace(numerics, flags=numerics.flags | {Flag.CUFF_FAILED})
            bad_cuff = cuff.spoilt or (left_over is not None and cuff.showing is left_over)
            yield Moment(
                Screen(t, numerics, _row(waves, row), cuff.showing, cuff.measuring),
                Truth(_row(signs, row), artifact, bad_cuff),
            )


def _row(columns: Mapping[Key, list[Value]], row: int) -> dict[Key, Value]:
    return {key: column[row] for key, column in columns.items()}


def _by_second(sensors: Sensors, wave: Wave, rate: float, seconds: range) -> list[Samples]:
    edges = [first_sample_after(t, rate) for t in range(seconds.start - 1, seconds.stop)]
    samples = sensors.sample(wave, np.arange(edges[0], edges[-1]) / rate)
    return [samples[a - edges[0] : b - edges[0]] for a, b in pairwise(edges)]


def first_sample_after(t: float, rate: float) -> int:
    """The least k for which k / rate is later than `t`."""
    return math.floor(t * rate) + 1
