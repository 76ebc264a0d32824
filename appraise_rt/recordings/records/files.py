"""One WFDB record's segments and signals, read through the wfdb library a block at a time."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from appraise_rt.errors import InputError
from appraise_rt.readings import Samples, Wave
from appraise_rt.recordings import numerics
from appraise_rt.recordings.names import Glossary, Meaning
from appraise_rt.recordings.timeline import MAX_LEADS, MIN_WAVE_HZ

BLOCK_SAMPLES = 1 << 18  # of all signals together, in one read
MAX_HEADER_BYTES = 4 << 20


@dataclass(frozen=True, slots=True)
class Signal:
    channel: int
    name: str
    meaning: Meaning
    per_frame: int


@dataclass(frozen=True, slots=True)
class Segment:
    header: Path
    first: int  # frame, within the record
    frames: int
    block_frames: int | None  # None where the header has no length: wfdb then reads all or nothing
    waves: list[Signal]  # the best of a wave first
    numbers: list[Signal]


@contextlib.contextmanager
def _blaming(header: Path) -> Iterator[None]:
    """wfdb reports a damaged file with whichever exception it happens to meet."""
    try:
        yield
    except FileNotFoundError as error:
        missing = Path(error.filename or header).name
        raise InputError(f"{header} needs {missing}. Put it in the same folder.") from None
    except (OSError, InputError):
        raise
    except Exception as error:
        raise InputError(
            f"{header} is not a whole WFDB record ({error}). Check that the header and its signal "
            "files were copied in full."
        ) from None


def _read_header(header: Path) -> Any:
    import wfdb  # half a second, which no other input should pay

    with _blaming(header):
        if header.stat().st_size > MAX_HEADER_BYTES:
            raise InputError(f"{header} is too large to be a WFDB header. Check the path.")
        return wfdb.rdheader(str(header.with_suffix("")))


def _read_signals(header: Path, channels: list[int], first: int, stop: int | None) -> list[Samples]:
    import wfdb

    with _blaming(header):
        record = wfdb.rdrecord(
            str(header.with_suffix("")), first, stop, channels, smooth_frames=False
        )
    return list(record.e_p_signal)


class RecordFiles:
    """One record's segments, and the signals that we understand in each."""

    def __init__(self, header: Path, glossary: Glossary) -> None:
        fields = _read_header(header)
        if not fields.fs > 0:
            raise InputError(f"{header} gives a sampling rate of {fields.fs}. Correct the header.")
        self._glossary = glossary
        self.path = header
        self.rate = _exact_rate(float(fields.fs))
        self.base_date, self.base_time = fields.base_date, fields.base_time
        self.unused: dict[str, None] = {}
        self.segments: list[Segment] = []
        self.frames = 0
        if hasattr(fields, "seg_name"):
            for name, frames in zip(fields.seg_name, fields.seg_len, strict=True):
                if frames and name != "~":
                    part = header.with_name(f"{name}.hea")
                    self.segments.append(self._segment(part, _read_header(part)))
                self.frames += int(frames)
        elif fields.n_sig and fields.sig_name:
            self.segments.append(self._segment(header, fields))
            self.frames = self.segments[0].frames
        self.has_numbers = any(segment.numbers for segment in self.segments)

    def _segment(self, header: Path, fields: Any) -> Segment:
        signals = sorted(self._signals(fields), key=lambda signal: signal.meaning.rank)
        waves, numbers = [], []
        for wave in Wave:
            waves += [s for s in signals if s.meaning.field == wave][
                : MAX_LEADS if wave == "ecg" else 1
            ]
        for field in numerics.FIELDS:
            numbers += [s for s in signals if s.meaning.field == field][:1]
        used = {s.channel for s in (*waves, *numbers)}
        used |= {s.channel for s in signals if s.meaning.field in ("ecg", "ignore")}
        names = [name or "" for name in fields.sig_name]
        self.unused |= dict.fromkeys(name for i, name in enumerate(names) if i not in used)
        frames, block = fields.sig_len, max(1, BLOCK_SAMPLES // sum(fields.samps_per_frame))
        if frames is None:
            frames, block = (
                len(_read_signals(header, [0], 0, None)[0]) // fields.samps_per_frame[0],
                0,
            )
        return Segment(header, self.frames, frames, block or None, waves, numbers)

    def _signals(self, fields: Any) -> Iterator[Signal]:
        described = zip(fields.sig_name, fields.units, fields.samps_per_frame, strict=True)
        for channel, (name, unit, per_frame) in enumerate(described):
            # A header that gives no unit reads as millivolts, so a unit can only narrow the choice.
            label = name or f"signal {channel}"
            options = self._glossary.meanings(label, "" if unit == "mV" else unit)
            fast = self.rate * per_frame >= MIN_WAVE_HZ
            if fast and not options:
                options = tuple(m for m in self._glossary.meanings(label) if m.field in set(Wave))
            elif not options and unit in ("NU", "nu"):
                options = self._glossary.meanings(label)
            options = tuple(m for m in options if fast or m.field not in set(Wave))
            if options:
                yield Signal(channel, label, options[-1], per_frame)

    def blocks(
        self, segment: Segment, signals: list[Signal]
    ) -> Iterator[tuple[int, list[Samples]]]:
        """The first frame of each block within the record, and each signal's samples."""
        channels = [signal.channel for signal in signals]
        size = segment.block_frames or segment.frames
        for first in range(0, segment.frames, size) if signals and size else ():
            stop = min(first + size, segment.frames) if segment.block_frames else None
            yield segment.first + first, _read_signals(segment.header, channels, first, stop)


def _exact_rate(rate: float) -> float:
    """Headers write one row a minute as 0.0166667 Hz, which would drift by seconds over days."""
    period = round(1 / rate)
    return 1 / period if period > 1 and abs(period * rate - 1) < 3e-3 else rate
