"""A table's time column as seconds: elapsed time, a time of day, or timestamps."""

import math
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime

from appraise_rt.recordings.hints import Hints, OnNote
from appraise_rt.recordings.tables.cells import LargeNumbers, is_missing, plain
from appraise_rt.recordings.tables.dates import CLOCK, Timestamps, fraction, seconds_of_day
from appraise_rt.recordings.tables.layout import Layout
from appraise_rt.recordings.tables.sheet import Sheet
from appraise_rt.recordings.timeline import DAY_S

UNIT_S = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": float(DAY_S)}
UNIX_S = (6e8, 4e10)  # 1989 to 3237: nothing is recorded for so long, so this is Unix time

_NUMERIC = re.compile(r"[-+]?[\d.,' ]+(e[-+]?\d+)?", re.I)
_DIGITS_OF_A_DATE = re.compile(r"(19|20)\d{6}[ ]?(\d{4}|\d{6})|\d\d?\.\d\d?\.(\d\d|\d{4})")


class TimeColumn:
    """The first row settles the kind of time; a row of another kind is an error."""

    def __init__(self, sheet: Sheet, layout: Layout, hints: Hints, on_note: OnNote) -> None:
        self._sheet, self._hints, self._on_note = sheet, hints, on_note
        self._places, self._unit = layout.time, layout.time_unit
        self._zone = hints.zone
        self._numbers = LargeNumbers(sheet, hints)
        self._stamps = Timestamps(hints, self._texts)
        self._read: Callable[[str, float], float] | None = None
        self._scale = UNIT_S.get(self._unit or "s", 1.0)
        self._whole_seconds = self._scale > 1 and not layout.has_waves
        self.dated = False  # the seconds count from 1970
        self.unit_assumed = False

    def text(self, cells: list[str]) -> str:
        if len(self._places) == 1:
            return cells[self._places[0]]
        return " ".join(cells[place] for place in self._places)

    def seconds(self, text: str, previous: float) -> float:
        """`previous` is the time of the case's last row (NaN for none): clocks pass midnight."""
        if self._read is None:
            self._read = self._choose_reader(_bare(text))
        return self._read(text, previous)

    def _texts(self) -> Iterator[str]:
        return (self.text(cells) for _, cells in self._sheet.rows())

    def _choose_reader(self, text: str) -> Callable[[str, float], float]:
        if is_missing(text):
            raise ValueError("is not a time")
        if clock := CLOCK.fullmatch(text):
            if not (clock["third"] or clock["half"] or clock["fraction"] or self._unit):
                self._on_note(
                    f"times such as {text} are read as hours:minutes. If they are minutes:seconds, "
                    "end the column's name with [mm:ss]."
                )
            return self._clock
        if _NUMERIC.fullmatch(text) and not _DIGITS_OF_A_DATE.fullmatch(text):
            self._settle_scale(self._numbers.read(text))
            return self._number
        if self._stamps.read(text).tzinfo is None and self._hints.timezone is None:
            self._on_note("the times name no zone, so they are read as UTC. See --timezone.")
        self.dated = True
        return self._stamp

    def _settle_scale(self, first: float) -> None:
        if self._unit not in UNIT_S and UNIX_S[0] < first / 1000 < UNIX_S[1]:
            self._scale = UNIT_S["ms"]
        self.dated = UNIX_S[0] < first * self._scale < UNIX_S[1]
        self.unit_assumed = self._unit not in UNIT_S and not self.dated

    def _number(self, text: str, previous: float) -> float:
        seconds = self._numbers.read(text) * self._scale
        if not math.isfinite(seconds):
            raise ValueError("is not a time")
        # 0.0167 min is the first second, rounded; it must not spill into the second.
        return round(seconds) if self._whole_seconds else seconds

    def _clock(self, text: str, previous: float) -> float:
        clock = CLOCK.fullmatch(_bare(text))
        if clock is None:
            raise ValueError("is not a time of day, as the first row's is")
        if not clock["third"] and not clock["half"]:
            if self._unit in ("mm:ss", "s") or clock["fraction"]:
                return int(clock["first"]) * 60 + int(clock["second"]) + fraction(clock)
            if int(clock["first"]) > 24 and self._unit is None:
                raise ValueError("is no time of day. End the column's name with [mm:ss] or [hh:mm]")
        seconds = seconds_of_day(clock)
        if previous - seconds >= DAY_S / 2:
            # Midnight has passed. A smaller step back stays one, and is reported as out of order.
            seconds += DAY_S * ((previous - seconds + DAY_S / 2) // DAY_S)
            if seconds < previous - DAY_S / 4:
                seconds += DAY_S
        return seconds

    def _stamp(self, text: str, previous: float) -> float:
        stamp = self._stamps.read(_bare(text))
        if stamp.tzinfo is not None:
            return stamp.timestamp()
        seconds = stamp.replace(tzinfo=self._zone).timestamp()
        if seconds < previous:  # perhaps the hour that comes twice when summer time ends
            return stamp.replace(tzinfo=self._zone, fold=1).timestamp()
        return seconds

    def date_of(self, seconds: float) -> datetime | None:
        return datetime.fromtimestamp(seconds, UTC) if self.dated else None


def _bare(text: str) -> str:
    """PhysioNet's tools put times in square brackets."""
    return plain(text).strip("[]")
