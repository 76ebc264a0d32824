"""Reads a table of vital signs or waves. Every row is checked before the first is replayed."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from appraise_rt.durations import DAY_S
from appraise_rt.errors import InputError
from appraise_rt.readings import Recording, WallStart
from appraise_rt.recordings.hints import NO_HINTS, Hints, OnNote, ignore_note
from appraise_rt.recordings.names import Glossary, case_name
from appraise_rt.recordings.tables.cases import CaseRows
from appraise_rt.recordings.tables.cells import is_missing, measurement, pressures
from appraise_rt.recordings.tables.dates import SPREADSHEET_DAYS
from appraise_rt.recordings.tables.layout import COMBINED, NEEDS, Column, find_layout, is_header
from appraise_rt.recordings.tables.sheet import Sheet, open_sheet
from appraise_rt.recordings.tables.spool import Spool
from appraise_rt.recordings.tables.times import TimeColumn
from appraise_rt.recordings.timeline import MAX_CASE_S, MIN_WAVE_HZ

MAX_CASES = 100_000
MAX_GAP_S = 60 * DAY_S  # between two rows of a case; more is a slip in a date
MAX_CLASHES = 0.25  # the share of rows that may contradict another row of the same instant
MAX_NUMERICS_HZ = 10  # no monitor gives numbers faster
USUAL_NUMERICS_HZ = 2.5

OnBadCase = Callable[[str, InputError], None]


def read_table(
    path: Path,
    *,
    columns: Mapping[str, str] | None = None,
    hints: Hints = NO_HINTS,
    on_note: OnNote | None = None,
    on_bad_case: OnBadCase | None = None,
) -> Iterator[Recording]:
    """One recording for each case, in the order of their first rows.

    With `on_bad_case`, a fault in one case's rows costs that case alone, unless no other is left.
    """
    note, glossary = on_note or ignore_note, Glossary(columns)
    sheet = open_sheet(path, partial(is_header, glossary), NEEDS, hints.encoding, note)
    yield from _Table(sheet, glossary, hints, note, on_bad_case).recordings()


def is_table(path: Path, columns: Mapping[str, str] | None = None) -> bool:
    """For a file whose name does not tell: whether it has the header of a table."""
    glossary = Glossary(columns)
    try:
        open_sheet(path, partial(is_header, glossary), NEEDS)
    except InputError:
        return False
    return True


@dataclass(slots=True)
class _Case:
    """What has been seen of a case's rows so far."""

    first: float
    last: float
    values: list[float]
    wall_start: WallStart
    rows: int = 1
    clashes: int = 0
    first_clash: int = 0  # a line


class _Table:
    def __init__(
        self,
        sheet: Sheet,
        glossary: Glossary,
        hints: Hints,
        on_note: OnNote,
        on_bad_case: OnBadCase | None,
    ) -> None:
        self._sheet, self._layout = find_layout(sheet, glossary, on_note)
        self._name, self._on_note = case_name(sheet.path), on_note
        self._times = TimeColumn(self._sheet, self._layout, hints, on_note)
        self._columns = [part for column in self._layout.measured for part in _parts(column)]
        self._spool = Spool(1 + len(self._columns))
        self._cases: dict[str, _Case] = {}
        self._on_bad_case = on_bad_case
        self._faults: dict[str, InputError] = {}  # the first of each case that has one

    def recordings(self) -> list[Recording]:
        for line, cells in self._sheet.rows(self._on_note):
            name = self._name if self._layout.case is None else cells[self._layout.case]
            if name in self._faults:
                continue
            try:
                self._add(line, name, cells)
            except InputError as error:
                self._set_aside(name, error)
        self._spool.flush()
        cases = self._sound_cases()
        self._remark(cases)
        return [
            cases[name].recording(name, self._times.date_of(case.first), case.wall_start)
            for name, case in self._cases.items()
        ]

    def _set_aside(self, name: str, error: InputError) -> None:
        """A row with no case may be anybody's, so that fault is the whole table's."""
        full = len(self._cases) + len(self._faults) >= MAX_CASES
        if self._on_bad_case is None or is_missing(name) or full:
            raise error
        self._faults[name] = error
        self._cases.pop(name, None)

    def _sound_cases(self) -> dict[str, CaseRows]:
        cases = {}
        for name in list(self._cases):
            try:
                cases[name] = self._checked_rows(name)
            except InputError as error:
                self._set_aside(name, error)
        if not cases:
            no_rows = self._sheet.error(self._sheet.header_line, "no row with a time follows it.")
            raise next(iter(self._faults.values()), no_rows)
        if self._on_bad_case is not None:
            for name, fault in self._faults.items():
                self._on_bad_case(name, fault)
        return cases

    def _add(self, line: int, name: str, cells: list[str]) -> None:
        values = self._values(line, cells)
        case = self._cases.get(name)
        text = self._times.text(cells)
        try:
            time = self._times.seconds(text, case.last if case else math.nan)
        except (ValueError, OverflowError) as problem:
            if all(map(math.isnan, values)) and not any(map(str.isdigit, text[:1])):
                return  # a footer, or a remark between the rows
            raise self._sheet.error(line, f"the time {text[:40]!r} {problem}.") from None
        if case is None:
            case = self._open_case(
                line, name, _Case(time, time, values, self._times.wall_time(text))
            )
        else:
            self._advance(line, text, case, time, values)
        self._spool.add(name, (time - case.first, *values))

    def _values(self, line: int, cells: list[str]) -> list[float]:
        values: list[float] = []
        for column in self._layout.measured:
            cell, field = cells[column.place], column.meaning.field
            try:
                if field in COMBINED:
                    values += pressures(cell)
                else:
                    values.append(measurement(cell, field))
            except ValueError as problem:
                raise self._sheet.error(
                    line,
                    f"{cell[:40]!r} under {column.label!r} {problem}. "
                    "Correct it, or leave the cell empty.",
                ) from None
        return values

    def _open_case(self, line: int, name: str, case: _Case) -> _Case:
        if self._layout.case is not None and is_missing(name):
            raise self._sheet.error(line, "it names no case. Fill in the case on every row.")
        if self._layout.case is not None and "\ufffd" in name:  # two such names could be equal
            raise self._sheet.error(line, "its case is in another code page. Give --encoding.")
        if len(self._cases) == MAX_CASES:
            raise self._sheet.error(line, f"over the limit of {MAX_CASES:,} cases. Split the file.")
        self._cases[name] = case
        return case

    def _advance(self, line: int, text: str, case: _Case, time: float, values: list[float]) -> None:
        if time < case.last:
            raise self._sheet.error(
                line,
                f"the time {text!r} is earlier than the row before. Sort the rows by time; if they "
                "are several patients', add a 'case' column; if the clocks changed, give "
                "--timezone.",
            )
        if time - case.last > MAX_GAP_S or time - case.first > MAX_CASE_S:
            raise self._sheet.error(
                line,
                f"the time {text!r} is over the limit of {MAX_GAP_S // DAY_S} days after the row "
                f"before, or {MAX_CASE_S // DAY_S} after the first. Check it, and its unit.",
            )
        if time == case.last and any(
            old > 0 and new > 0 and old != new for old, new in zip(case.values, values, strict=True)
        ):
            case.clashes += 1
            case.first_clash = case.first_clash or line
        case.last, case.values = time, values
        case.rows += 1

    def _checked_rows(self, name: str) -> CaseRows:
        rows = CaseRows(partial(self._spool.blocks, name), self._columns)
        if rows.uneven:
            raise InputError(
                f"{self._sheet.path}: the samples of {rows.uneven[0]!r} keep to no one rate in "
                f"case {name}. Resample them, or give --column '{rows.uneven[0]}=ignore'."
            )
        if not rows.has_waves:
            self._check_numerics(self._cases[name])
        return rows

    def _check_numerics(self, case: _Case) -> None:
        """Refuse rows that would collapse into a few seconds: that is never what was meant."""
        if case.clashes > max(1.0, MAX_CLASHES * case.rows):
            raise self._sheet.error(
                case.first_clash,
                f"it has the time of the row before but other values, as do {case.clashes - 1} "
                "more. If these are several patients, map their column (--column 'NAME=case'); "
                "if the times lost their seconds, export them again.",
            )
        span = case.last - case.first
        may_be_dates = SPREADSHEET_DAYS[0] <= case.first < SPREADSHEET_DAYS[1]
        fastest = USUAL_NUMERICS_HZ if may_be_dates else MAX_NUMERICS_HZ
        if self._times.unit_assumed and 0 < span * fastest < case.rows - 1:
            label = self._sheet.header[self._layout.time[-1]]
            raise self._sheet.error(
                self._sheet.header_line,
                f"{label!r} has no unit, and read as seconds {case.rows} rows last {span:.3g} s. "
                f"Give the unit: --column '{label}=time [s]', or [min], [h], or [d], which also "
                "reads a spreadsheet's serial dates.",
            )

    def _remark(self, cases: dict[str, CaseRows]) -> None:
        if slow := set.intersection(*(set(rows.too_slow) for rows in cases.values())):
            problem = (
                f"empty, or sampled below {MIN_WAVE_HZ:g} Hz and so no wave: "
                f"{', '.join(map(repr, sorted(slow)))}. Check the unit of the time column."
            )
            if len(slow) == len(self._columns):
                raise InputError(f"{self._sheet.path}: {problem}")
            self._on_note(problem)
        if not any(rows.present or rows.has_waves for rows in cases.values()):
            self._on_note("no row holds a vital sign.")
        clashes = (self._cases[name].first_clash for name in cases if not cases[name].has_waves)
        if line := min(filter(None, clashes), default=None):
            self._on_note(f"row {line} has the time of the row before; the later values count.")


def _parts(column: Column) -> list[Column]:
    """A `120/80` column as the three that it stands for; any other as itself."""
    fields = COMBINED.get(column.meaning.field, (column.meaning.field,))
    return [replace(column, meaning=replace(column.meaning, field=field)) for field in fields]
