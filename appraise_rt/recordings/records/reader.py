"""A WFDB record, with its numerics record, as one case."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np

from appraise_rt.durations import DAY_S
from appraise_rt.errors import InputError, need_study_extra
from appraise_rt.readings import Reading, Recording, Wave, WaveBlock
from appraise_rt.recordings import numerics
from appraise_rt.recordings.hints import NO_HINTS, Hints, OnNote, ignore_note
from appraise_rt.recordings.names import Glossary, case_name, not_understood
from appraise_rt.recordings.records.exported import read_exported
from appraise_rt.recordings.records.files import RecordFiles
from appraise_rt.recordings.timeline import MAX_CASE_S, Splicer, interleave


def read_record(
    header: Path,
    *,
    columns: Mapping[str, str] | None = None,
    hints: Hints = NO_HINTS,
    on_note: OnNote | None = None,
) -> Recording:
    """The record `X.hea`, joined with its numerics record `Xn.hea` if that lies beside it."""
    need_study_extra("Reading a WFDB record", "wfdb")
    note, glossary = on_note or ignore_note, Glossary(columns)
    sibling = header.with_name(f"{header.stem}n.hea")
    main = RecordFiles(header, glossary)
    beside = RecordFiles(sibling, glossary) if sibling.is_file() else main
    if (recording := read_exported(case_name(header), main, beside)) is not None:
        return recording
    readings = _Joined(main, beside if beside.has_numbers else main)
    unused = list(dict.fromkeys([*main.unused, *beside.unused]))
    if not (readings.has_waves or readings.numbers.has_numbers):
        raise InputError(
            f"{header} has no ECG, pleth, respiration or vital sign that is understood; "
            + (not_understood("signals", unused) if unused else "it lists no signal.")
        )
    if unused:
        note(not_understood("signals", unused))
    start = readings.start and hints.in_utc(readings.start)
    return Recording(
        case_name(header),
        readings,
        "wfdb",
        start,
        readings.spacing,
        readings.derive,
        wall_start=None if start else readings.time_of_day,
    )


class _Joined:
    """Waves from one record and numbers from the same or another, on one time line."""

    def __init__(self, waves: RecordFiles, numbers: RecordFiles) -> None:
        self._waves, self.numbers = waves, numbers
        lead = _starts_after(waves, numbers)
        self._waves_from, self._numbers_from = max(lead, 0.0), max(-lead, 0.0)
        self._end = self._waves_from + (waves.frames - 1) / waves.rate
        if max(self._end, self._numbers_from + numbers.frames / numbers.rate) > MAX_CASE_S:
            raise InputError(
                f"{waves.path} spans more than the limit of {MAX_CASE_S // DAY_S} days. "
                "Check the rate, the length and the date in its header and its numerics record's."
            )
        self.has_waves = any(segment.waves for segment in waves.segments)
        self.present = numerics.fields_with_values(self._rows())
        self.derive = self.has_waves and numerics.lacks_rates(self.present)
        self.spacing = 1.0 if self.derive else max(1.0, 1 / numbers.rate)
        placed = (waves, self._waves_from), (numbers, self._numbers_from)
        starts = (each.start - timedelta(seconds=late) for each, late in placed if each.start)
        self.start = next(starts, None)
        firsts = (each.base_time for each, late in placed if not late)
        self.time_of_day = next((first for first in firsts if first is not None), None)

    def __iter__(self) -> Iterator[Reading]:
        numbers = numerics.seconds(self._rows(), self.spacing, self.present)
        return interleave(map(self._wave, Wave), numbers, self._end, self.derive)

    def _wave(self, wave: Wave) -> Iterator[WaveBlock]:
        record, splicer = self._waves, Splicer(wave)
        for segment in record.segments:
            signals = [signal for signal in segment.waves if signal.meaning.field == wave]
            signals = [signal for signal in signals if signal.per_frame == signals[0].per_frame]
            for frame, samples in segment.blocks([signal.channel for signal in signals]):
                leads = [
                    (signal.name, lead * numerics.to_mmhg(wave, signal.meaning.unit))
                    for signal, lead in zip(signals, samples, strict=True)
                ]
                t = self._waves_from + frame / record.rate
                yield from splicer.blocks(t, record.rate * signals[0].per_frame, leads)

    def _rows(self) -> Iterator[numerics.Rows]:
        record = self.numbers
        for segment in record.segments:
            for frame, samples in segment.blocks([signal.channel for signal in segment.numbers]):
                values = {
                    signal.meaning.field: numerics.in_our_units(
                        signal.meaning.field, signal.meaning.unit, column[:: signal.per_frame]
                    )
                    for signal, column in zip(segment.numbers, samples, strict=True)
                }
                frames = frame + np.arange(len(samples[0]) // segment.numbers[0].per_frame)
                yield numerics.Rows(self._numbers_from + frames / record.rate, values)


def _starts_after(one: RecordFiles, other: RecordFiles) -> float:
    """Seconds by which `one` starts later. With no clock on either, they start together."""
    if one.base_time is None or other.base_time is None:
        return 0.0
    dated = one.base_date and other.base_date
    first, second = (
        datetime.combine(record.base_date if dated else date.min, record.base_time)
        for record in (one, other)
    )
    seconds = (first - second).total_seconds()
    return seconds if dated else (seconds + DAY_S / 2) % DAY_S - DAY_S / 2
