"""The `[text]` table of a profile: how to read a monitor that prints lines."""

import re
from datetime import UTC, datetime
from typing import Annotated, NamedTuple, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from appraise_rt.devices.stream import ARTERIAL
from appraise_rt.devices.units import UNITS, Unit, to_ours
from appraise_rt.readings import Flag

TIME = "time"  # the name of the field that holds the monitor's clock
# Release 0.1.0 passed over these fields, so its profiles may spell them, or fill them, in any way.
_LENIENT = frozenset({*ARTERIAL, "etco2", "co2_rr"})
_NUMBER = re.compile(r"[+-]?([0-9]{1,6}([.,][0-9]*)?|[.,][0-9]+)")


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"not a regular expression: {error}") from None
    return pattern


Pattern = Annotated[str, Field(min_length=1), AfterValidator(_compiles)]
Spans = dict[str, tuple[int, int]]  # where in a line each field stands


class Fields(NamedTuple):
    """What one line says."""

    values: dict[str, float | None]  # in our units; None where the line marks one as missing
    time: datetime | None
    unmapped: list[str]
    closes: bool  # it is the main line, which ends the monitor's update


class TextFormat(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    pattern: Pattern | None = None  # the main line, with a named group for each field
    delimiter: str | None = Field(None, min_length=1)  # or what parts its fields,
    fields: tuple[str, ...] = ()  # and their names in order
    other_patterns: tuple[Pattern, ...] = ()  # lines whose values join the next main line's
    terminators: str = Field("\r\n", pattern=r"^[\x00-\x7f]+$")
    missing: tuple[str, ...] = ()  # besides an empty field
    units: dict[str, Unit] = {}
    flags: dict[Flag, Pattern] = {}
    time_format: str | None = None
    cuff_repeats: bool = True  # False: the monitor prints each cuff reading only once
    request: str = Field("", pattern=r"^[\x00-\xff]*$")  # sent every `interval_s`
    example: str | None = None  # a main line: checked on loading, and the simulator's template

    @property
    def names(self) -> list[str]:
        """Every field of every line."""
        patterns = filter(None, (self.pattern, *self.other_patterns))
        return [*self.fields, *(name for each in patterns for name in re.compile(each).groupindex)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        delimited = self.delimiter is not None
        if delimited == (self.pattern is not None) or delimited != bool(self.fields):
            raise ValueError("give either pattern, or delimiter and fields")
        self._check_names()
        self._check_time_format()
        for name, unit in self.units.items():
            if name not in UNITS:
                raise ValueError(f"units: '{name}' is not one of {', '.join(UNITS)}")
            if unit not in UNITS[name]:
                raise ValueError(f"units: {name} must be in {' or '.join(UNITS[name])}")
        try:
            if self.example is not None and not self.read(self.example).closes:
                raise ValueError("it fits one of other_patterns")
        except ValueError as error:
            raise ValueError(f"example is not read as a main line: {error}") from None
        return self

    def _check_names(self) -> None:
        for name in self.names:
            if name != name.lower() and name.lower() in {*UNITS, TIME} - _LENIENT:
                raise ValueError(f"write the field '{name}' as '{name.lower()}'")
            if name and self.fields.count(name) > 1:
                raise ValueError(f"fields names '{name}' twice")
        if not UNITS.keys() & self.names:
            raise ValueError(f"no field is one that is read: name one of {', '.join(UNITS)}")

    def _check_time_format(self) -> None:
        if (TIME in self.names) != (self.time_format is not None):
            raise ValueError(f"a field named '{TIME}' and time_format go together")
        try:
            if self.time_format is not None:
                self._time(datetime(2000, 1, 1, tzinfo=UTC).strftime(self.time_format))
        except (ValueError, re.error) as error:
            raise ValueError(f"time_format is not a format for strptime: {error}") from None

    def spans(self, line: str) -> Spans | None:
        """Where the fields stand, if this is the main line."""
        if self.delimiter is None:
            return _search(self.pattern or "", line)
        if self.delimiter == " ":
            cells = [match.span() for match in re.finditer(r"\S+", line)]
        else:
            cuts = [match.span() for match in re.finditer(re.escape(self.delimiter), line)]
            edges = [0, *(edge for cut in cuts for edge in cut), len(line)]
            cells = list(zip(edges[::2], edges[1::2], strict=True))
        if len(cells) != len(self.fields):
            return None
        return {name: cell for name, cell in zip(self.fields, cells, strict=True) if name}

    def read(self, line: str) -> Fields:
        """Raises ValueError for a line that does not fit."""
        main = self.spans(line)
        tries = (main, *(_search(pattern, line) for pattern in self.other_patterns))
        for spans in tries:
            if spans is not None:
                cells = {name: line[slice(*span)].strip(' \t"') for name, span in spans.items()}
                return self._read_cells(cells, closes=spans is main)
        raise ValueError("it does not match the pattern, or has the wrong number of fields")

    def _read_cells(self, cells: dict[str, str], closes: bool) -> Fields:
        values: dict[str, float | None] = {name: None for name in cells if name in UNITS}
        time, unmapped = None, []
        for name, cell in cells.items():
            if not cell or cell in self.missing:
                continue
            if name == TIME:
                time = self._time(cell)
            elif name in UNITS and (name not in _LENIENT or _NUMBER.fullmatch(cell)):
                values[name] = to_ours(read_number(cell), self.units.get(name))
            else:
                unmapped.append(name)
        if closes and time is None and self.time_format is not None:
            raise ValueError("it has no time")
        return Fields(values, time, unmapped, closes)

    def _time(self, cell: str) -> datetime:
        time = datetime.strptime(cell, self.time_format or "")  # noqa: DTZ007 (see the next line)
        return time if time.tzinfo else time.replace(tzinfo=UTC)


def read_number(text: str) -> float:
    """A plain decimal number, with a point or a comma. Raises ValueError for anything else."""
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"'{text}' is neither a number nor listed in missing")
    return float(text.replace(",", "."))


def _search(pattern: str, line: str) -> Spans | None:
    match = re.search(pattern, line)
    return None if match is None else {name: match.span(name) for name in match.groupdict()}
