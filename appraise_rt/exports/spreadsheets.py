"""A case as CSV: its vitals, its other events, and a file for each wave."""

import contextlib
import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from pathlib import Path

from appraise_rt.detection.model import INPUTS
from appraise_rt.events import VITALS, Checked, Event, Vitals
from appraise_rt.exports.cases import ExportedCase
from appraise_rt.readings import Wave, WaveBlock

VERDICT = ("reliable", "quality", "reason", "derived")
VITALS_COLUMNS = (
    *("case", "t", "time"),
    *(name for vital in VITALS for name in (vital, *(f"{vital}_{part}" for part in VERDICT))),
)
EVENT_COLUMNS = (
    *("case", "t", "time", "type", "state", "score", "llr", "model", "simulated", "id"),
    *(f"{group}_{name}" for group in ("inputs", "contributions") for name in INPUTS),
    *("vital", "kind", "value", "threshold", "strategy", "code", "active", "detail"),
    *("reason", "software", "profile", "model_hash"),
)

# A formula can also start after a character at which another locale's spreadsheet splits cells.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@\uff0d\uff1d\uff0b\uff20])|^(?=[\t\r])")

_WriteRow = Callable[[Iterable[object]], object]


def write_csv(case: ExportedCase, stem: Path) -> None:
    with (
        _table(stem, "vitals", VITALS_COLUMNS) as write_vitals,
        _table(stem, "events", EVENT_COLUMNS) as write_event,
    ):
        for event in case.events:
            if isinstance(event, Vitals):
                write_vitals(map(cell, _vitals_row(event)))
            else:
                write_event(map(cell, _event_row(event)))
    _write_waves(case, stem)


@contextlib.contextmanager
def _table(stem: Path, part: str, header: Iterable[str]) -> Iterator[_WriteRow]:
    with stem.with_name(f"{stem.name}.{part}.csv").open("w", encoding="utf-8", newline="") as file:
        write = csv.writer(file).writerow
        write(header)
        yield write


def cell(value: object) -> object:
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", value)
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    return str(value).lower() if isinstance(value, bool) else value


def _vitals_row(event: Vitals) -> Iterator[object]:
    yield from (event.case, event.t, event.time)
    for vital in VITALS:
        checked: Checked | None = getattr(event, vital)
        yield from (checked and getattr(checked, part) for part in ("value", *VERDICT))


def _event_row(event: Event) -> Iterator[object]:
    fields = event.model_dump()
    for group in ("inputs", "contributions"):
        fields |= {f"{group}_{name}": value for name, value in fields.get(group, {}).items()}
    return map(fields.get, EVENT_COLUMNS)


def _write_waves(case: ExportedCase, stem: Path) -> None:
    with contextlib.ExitStack() as files:
        writers: dict[Wave, _WriteRow] = {}
        for block in case.readings:
            if not isinstance(block, WaveBlock):
                continue
            if block.wave not in writers:
                writers[block.wave] = files.enter_context(
                    _table(stem, block.wave, ("t", block.wave))
                )
            for index, sample in enumerate(block.samples.tolist()):
                t = round(block.t + index / block.rate, 6)
                writers[block.wave]((t, None if math.isnan(sample) else sample))
