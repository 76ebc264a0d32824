"""One WFDB record's segments and signals, read through the wfdb library a block at a time."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from appraise_rt.errors import InputError
from appraise_rt.readings import Samples, Wave
from appraise_rt.recordings import numerics
from appraise_rt.recordings.names import Glossary, Meaning
from appraise_rt.recordings.timeline import MAX_LEADS

BLOCK_SAMPLES = 1 << 18  # of all signals together, in one read
MAX_HEADER_BYTES = 4 << 20

_ONE_LEAD = [wave for wave in Wave if wave is not Wave.ECG]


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
    read: Callable[[Path, tuple[int, ...], int, int | None], list[Samples]]

    def blocks(self, channels: list[int]) -> Iterator[tuple[int, list[Samples]]]:
        """The first frame of each block within the record, and each channel's samples."""
        together = tuple(sorted({*channels, *(s.channel for s in (*self.waves, *self.numbers))}))
        size = self.block_frames or self.frames
        for first in range(0, self.frames, size) if channels and size else ():
            stop = min(first + size, self.frames) if self.block_frames else None
            samples = self.read(self.header, together, first, stop)
            yield self.first + first, [samples[together.index(channel)] for channel in channels]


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


def _read_signals(
    header: Path, channels: tuple[int, ...], first: int, stop: int | None
) -> list[Samples]:
    import wfdb

    with _blaming(header):
        record = wfdb.rdrecord(
            str(header.with_suffix("")), first, stop, list(channels), smooth_frames=False
        )
    return list(record.e_p_signal)


class RecordFiles:
    """One record's segments, and the signals that we understand in each."""

    def __init__(self, header: Path, glossary: Glossary) -> None:
        fields = _read_header(header)
        if not fields.fs > 0:
            raise InputError(f"{header} gives a sampling rate of {fields.fs}. Correct the header.")
        self._glossary = glossary
        # Most of a read's cost is wfdb parsing the header again, so the signals share each one.
        self._read = lru_cache(maxsize=1)(_read_signals)
        self.path = header
        self.rate = _exact_rate(float(fields.fs))
        self.base_date, self.base_time = fields.base_date, fields.base_time
        dated = self.base_date and self.base_time is not None
        self.start = datetime.combine(self.base_date, self.base_time) if dated else None
        self.comments: list[str] = fields.comments or []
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
        names = [name or f"signal {index}" for index, name in enumerate(fields.sig_name)]
        described = zip(names, fields.units, fields.samps_per_frame, strict=True)
        signals = [
            Signal(channel, name, meaning, per_frame)
            for channel, (name, unit, per_frame) in enumerate(described)
            if (meaning := self._glossary.signal(name, unit, self.rate * per_frame))
        ]
        signals.sort(key=lambda signal: signal.meaning.rank)
        waves = _best(signals, [Wave.ECG], MAX_LEADS) + _best(signals, _ONE_LEAD, 1)
        numbers = _best(signals, numerics.FIELDS, 1)
        expected = _best(signals, [Wave.ECG, "ignore"], len(signals))
        known = {signal.channel for signal in (*waves, *numbers, *expected)}
        self.unused |= dict.fromkeys(n for channel, n in enumerate(names) if channel not in known)
        frames = fields.sig_len
        block = None if frames is None else max(1, BLOCK_SAMPLES // sum(fields.samps_per_frame))
        if frames is None:
            frames = len(_read_signals(header, (0,), 0, None)[0]) // fields.samps_per_frame[0]
        return Segment(header, self.frames, frames, block, waves, numbers, self._read)


def _best(signals: list[Signal], fields: Iterable[str], count: int) -> list[Signal]:
    """Up to `count` of the signals that give each of `fields`."""
    groups = ([signal for signal in signals if signal.meaning.field == field] for field in fields)
    return [signal for group in groups for signal in group[:count]]


def _exact_rate(rate: float) -> float:
    """Headers write one row a minute as 0.0166667 Hz, which would drift by seconds over days."""
    period = round(1 / rate)
    return 1 / period if period > 1 and abs(period * rate - 1) < 3e-3 else rate
