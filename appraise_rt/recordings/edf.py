"""EDF, EDF+ and BDF files, read through edfio. The header's patient fields are never read."""

import math
import warnings
from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from appraise_rt.errors import InputError, need_study_extra
from appraise_rt.readings import Recording, Samples, Wave, WaveBlock
from appraise_rt.recordings import numerics
from appraise_rt.recordings.hints import Hints, OnNote
from appraise_rt.recordings.names import Glossary, Meaning, case_name, not_understood
from appraise_rt.recordings.tracks import Tracks

if TYPE_CHECKING:
    from edfio import Bdf, BdfSignal, Edf, EdfSignal

EDF, BDF = b"0       ", b"\xffBIOSEMI"
KINDS = ("ecg", "ekg", "resp", "temp", "sao2", "spo2")  # EDF+ puts these first in a label
BLOCK_S = 600
MAX_BDF_BYTES = 512 << 20  # edfio reads a BDF whole, into several times its size


def read_edf(
    path: Path, columns: Mapping[str, str] | None, hints: Hints, on_note: OnNote
) -> list[Recording]:
    need_study_extra("Reading EDF and BDF", "edfio")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what matters of them is said in our own words
        file = _open(path, on_note)
        start = _start(file)
    chosen, unused = _choose(file, Glossary(columns))
    if unused:
        on_note(not_understood("signals", unused))
    tracks = Tracks(path)
    for name, (meaning, signal) in chosen.items():
        blocks = partial(_blocks, signal, file.duration)
        if name in set(Wave):
            waves = partial(_wave, Wave(name), numerics.to_mmhg(name, meaning.unit), signal, blocks)
            tracks.add_wave(Wave(name), waves, file.duration - 1 / signal.sampling_frequency)
            continue
        step = max(1, math.floor(signal.sampling_frequency))  # a number may be stored as a wave
        for t, samples in blocks():
            times = t + np.arange(0, len(samples), step) / signal.sampling_frequency
            tracks.add_numbers(name, meaning.unit, times, _as_shown(samples[::step], signal))
    return [tracks.recording(case_name(path), "edf", start and hints.in_utc(start))]


def _open(path: Path, on_note: OnNote) -> "Edf | Bdf":
    import edfio

    with path.open("rb") as raw:
        head = raw.read(256)
    if head.startswith(BDF) and path.stat().st_size > MAX_BDF_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_BDF_BYTES >> 20} MiB. Save it as EDF.")
    read = edfio.read_bdf if head.startswith(BDF) else edfio.read_edf
    file = read(path, header_encoding="latin-1")
    if (declared := int(head[236:244])) > file.num_data_records:
        on_note(
            f"it is cut short: {file.num_data_records} of its {declared} data records are there."
        )
    if not file.is_continuous:
        raise InputError(
            f"{path} is a discontinuous EDF+, whose gaps we cannot place. "
            "Save each unbroken part as a file of its own."
        )
    return file


def _start(file: "Edf | Bdf") -> datetime | None:
    try:
        return file.startdatetime.replace(microsecond=0)
    except ValueError:  # the date was removed, or is none
        return None


def _choose(
    file: "Edf | Bdf", glossary: Glossary
) -> tuple[dict[str, tuple[Meaning, "EdfSignal | BdfSignal"]], list[str]]:
    """The best signal for each field, and the labels of the others."""
    chosen: dict[str, tuple[Meaning, EdfSignal | BdfSignal]] = {}
    unused = []
    known = [(_meaning(signal, glossary), signal) for signal in file.signals]
    for meaning, signal in sorted(known, key=lambda pair: pair[0].rank if pair[0] else 0):
        if meaning and meaning.field in (*Wave, *numerics.FIELDS) and meaning.field not in chosen:
            chosen[meaning.field] = meaning, signal
        elif meaning is None or meaning.field not in ("ignore", Wave.ECG):
            unused.append(signal.label)
    return chosen, unused


def _meaning(signal: "EdfSignal | BdfSignal", glossary: Glossary) -> Meaning | None:
    kind = signal.label.partition(" ")[0]
    for label in (signal.label, *([kind] if kind.lower() in KINDS else [])):
        if meaning := glossary.signal(label, signal.physical_dimension, signal.sampling_frequency):
            return meaning
    return None


def _blocks(signal: "EdfSignal | BdfSignal", duration: float) -> Iterator[tuple[float, Samples]]:
    rate = signal.sampling_frequency
    count, size = round(duration * rate), math.ceil(BLOCK_S * rate)
    for first in range(0, count, size):
        yield (
            first / rate,
            signal.get_data_slice(first / rate, min(duration, (first + size) / rate)),
        )


def _wave(
    wave: Wave,
    factor: float,
    signal: "EdfSignal | BdfSignal",
    blocks: "partial[Iterator[tuple[float, Samples]]]",
) -> Iterator[WaveBlock]:
    for t, samples in blocks():
        yield WaveBlock(t, wave, signal.sampling_frequency, samples * factor)


def _as_shown(values: Samples, signal: "EdfSignal | BdfSignal") -> Samples:
    """Without the error of being stored in steps, which makes 97 of 96.998 and 0 of 0.001."""
    span = abs(signal.physical_max - signal.physical_min)
    step = span / max(1, abs(signal.digital_max - signal.digital_min))
    whole = np.round(values)
    return np.where(np.abs(values - whole) <= min(step, 0.02), whole, np.round(values, 2))
