"""Which column of a table holds what."""

import itertools
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Literal

from appraise_rt.readings import Wave
from appraise_rt.recordings.hints import OnNote
from appraise_rt.recordings.names import Glossary, Meaning, meanings, not_understood
from appraise_rt.recordings.numerics import ARTERIAL, CUFF
from appraise_rt.recordings.tables.cells import is_missing, measurement
from appraise_rt.recordings.tables.dates import CLOCK, bare
from appraise_rt.recordings.tables.sheet import Sheet
from appraise_rt.recordings.timeline import MAX_LEADS

COMBINED = {"bp": CUFF, "abp": ARTERIAL}  # a column of `120/80`, and the fields that it holds
NEEDS = (
    "a time column and a vital sign, as in 'time,hr,rr,spo2,sbp,dbp' "
    "(map other names with --column 'Their name=hr')"
)
SAMPLE_ROWS = 1000
BODY_TEMPERATURES = (25, 45), (77, 113)  # in Celsius and in Fahrenheit

_DATE_ORDERS: tuple[Literal["dmy", "mdy"], ...] = ("dmy", "mdy")
_WAVES = frozenset(Wave)
_NOT_MEASURED = frozenset({"time", "date", "case", "ignore"})


@dataclass(frozen=True, slots=True)
class Column:
    place: int
    label: str
    meaning: Meaning
    may_be_wave: bool = False  # a bare RESP: the spacing of its values will tell


@dataclass(frozen=True, slots=True)
class Layout:
    time: tuple[int, ...]  # one column, or the date's and the time's
    time_unit: str | None
    date_order: Literal["dmy", "mdy"] | None  # where a name gives it: `Date (dd/mm/yyyy)`
    case: int | None
    measured: tuple[Column, ...]  # of the ECG leads, the best comes first

    @property
    def has_waves(self) -> bool:
        return any(column.meaning.field in _WAVES for column in self.measured)


def is_header(glossary: Glossary, cells: list[str]) -> bool:
    if len(cells) < 2:
        return False
    fields = {m.field for cell in cells if not cell[:1].isdigit() for m in glossary.meanings(cell)}
    return bool(fields & {"time", "date"}) and bool(fields - _NOT_MEASURED)


def find_layout(sheet: Sheet, glossary: Glossary, on_note: OnNote) -> tuple[Sheet, Layout]:
    """Also returns the sheet, which starts a row later if the units have a row of their own."""
    filled = (row for row in sheet.rows() if not all(map(is_missing, row[1])))
    sample = list(itertools.islice(filled, SAMPLE_ROWS))
    units = [""] * len(sheet.header)
    if sample and _is_units_row(sheet, glossary, sample[0][1]):
        line, units = sample.pop(0)
        sheet = replace(sheet, header_line=line)
    if not sample:
        raise sheet.error(sheet.header_line, "no rows follow the header. Check the export.")

    found: dict[str, list[Column]] = defaultdict(list)
    for place, label in enumerate(sheet.header):
        options = glossary.meanings(label, "" if is_missing(units[place]) else units[place])
        written = [cells[place] for _, cells in sample if not is_missing(cells[place])]
        if label == "T" and options == meanings(label) and _are_temperatures(written):
            options = meanings("T1")
        if meaning := next((option for option in options if _fits(option, written)), None):
            # MIMIC gives its respiration wave a rate's unit.
            may_be_wave = meaning.field == "rr" and len(glossary.meanings(label)) > 1
            found[meaning.field].append(Column(place, label, meaning, may_be_wave))
    ignored = found.pop("ignore", [])
    typical = next((cells for _, cells in sample if re.search(r"\d", "".join(cells))), units)
    layout = _choose(sheet, found, typical)

    used = {*layout.time, layout.case, *(column.place for column in (*layout.measured, *ignored))}
    unused = [label for place, label in enumerate(sheet.header) if label and place not in used]
    if unused:
        on_note(not_understood("columns", unused))
    return sheet, layout


def _is_units_row(sheet: Sheet, glossary: Glossary, cells: list[str]) -> bool:
    written = [pair for pair in zip(sheet.header, cells, strict=False) if not is_missing(pair[1])]
    if any(re.match(r"[-+.]?\d(?!/min)", cell) for _, cell in written):
        return False
    return any(m.unit for label, cell in written for m in glossary.meanings(label, cell))


def _are_temperatures(cells: list[str]) -> bool:
    """A bare `T` is a time to some and a temperature to others. No count stays in range."""
    try:
        values = [measurement(cell, "temp") for cell in cells]
    except ValueError:
        return False
    return bool(values) and any(
        all(low <= value <= high for value in values) for low, high in BODY_TEMPERATURES
    )


def _fits(meaning: Meaning, cells: list[str]) -> bool:
    """`BP` over single numbers may be a systolic, a mean or a wave: only the user knows."""
    written = [cell for cell in cells if cell != "0"]
    return meaning.field not in COMBINED or not written or any("/" in cell for cell in written)


def _choose(sheet: Sheet, found: dict[str, list[Column]], first_row: list[str]) -> Layout:
    for columns in found.values():
        columns.sort(key=lambda column: column.meaning.rank)
    dates, times = found.pop("date", []), found.pop("time", [])
    places, unit = _time_columns(sheet, dates, times, first_row)
    units = {column.meaning.unit for column in (*dates, *times) if column.place in places}
    order = next((order for order in _DATE_ORDERS if order in units), None)
    case = _best(sheet, found.pop("case")).place if "case" in found else None
    for combined, (systolic, *_) in COMBINED.items():
        if systolic in found:
            found.pop(combined, None)
    if len(rates := found.get("rr", [])) > 1 and rates[-1].may_be_wave and "resp" not in found:
        found["resp"] = [replace(rates.pop(), meaning=Meaning("resp"), may_be_wave=False)]
    leads = found.pop("ecg", [])[:MAX_LEADS]
    measured = (*leads, *(_best(sheet, columns) for columns in found.values()))
    if not measured:
        raise sheet.error(sheet.header_line, f"the header must name {NEEDS}.")
    return Layout(places, unit, order, case, measured)


def _time_columns(
    sheet: Sheet, dates: list[Column], times: list[Column], first_row: list[str]
) -> tuple[tuple[int, ...], str | None]:
    """Of several kinds of time, the one that says most: a date and a time before a count."""
    if not times and not dates:
        raise sheet.error(sheet.header_line, f"the header must name {NEEDS}.")
    cells = {column: bare(first_row[column.place]) for column in times}
    mapped = [column for column in times if column.meaning.rank < 0]
    filled = [column for column in times if not is_missing(cells[column])]
    clocks = [column for column in filled if CLOCK.fullmatch(cells[column])]
    stamps = [column for column in filled if column not in clocks and CLOCK.search(cells[column])]
    time = _best(sheet, mapped or stamps or (clocks if dates else []) or filled or dates or times)
    if dates and time in clocks:
        return (_best(sheet, dates).place, time.place), None
    # Beside a date, 830 may well be half past eight.
    in_doubt = dates and time in times and re.fullmatch(r"[\d.,]{1,6}", cells[time])
    return (time.place,), time.meaning.unit or ("hh:mm" if in_doubt else None)


def _best(sheet: Sheet, columns: list[Column]) -> Column:
    best, *others = columns
    if others and others[0].meaning.rank == best.meaning.rank:
        other = others[0].label
        cure = "Rename one" if other == best.label else f"Drop one: --column '{other}=ignore'"
        raise sheet.error(
            sheet.header_line,
            f"both {best.label!r} and {other!r} could be the {best.meaning.field}. {cure}.",
        )
    return best
