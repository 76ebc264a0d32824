"""What a case's folder holds besides the monitor's bytes: who recorded it, when, and under what."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from pydantic import ValidationError

from appraise_rt.errors import InputError
from appraise_rt.events import EVENT, Event
from appraise_rt.store import capture, journal
from appraise_rt.store.layout import RESEARCH


@dataclass(frozen=True, slots=True)
class Provenance:
    header: capture.Header | None = None
    host_start: datetime | None = None  # the laptop's clock when the capture began


def is_case_folder(path: Path) -> bool:
    return any((path / name).is_file() for name in (capture.FILE_NAME, journal.FILE_NAME, RESEARCH))


def provenance(file: Path) -> Provenance:
    """From a capture's first records, as far as they can be read, and else from its case's name."""
    try:
        named = datetime.strptime(file.resolve().parent.name[:16], "%Y%m%dT%H%M%S%z")
    except ValueError:
        named = None
    try:
        header = capture.read_header(file)
    except InputError:
        return Provenance(None, named)
    for record in islice(capture.CaptureReader(file), 1, 2):
        if record.kind == capture.Kind.CLOCK:
            _, _, wall, *_ = json.loads(record.payload)
            return Provenance(header, datetime.fromtimestamp(int(wall), UTC))
    return Provenance(header, named)


class ResearchReader:
    """The events of the archive's file. `damaged` says that a whole line could not be read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.damaged = False

    def __iter__(self) -> Iterator[Event]:
        with self._path.open("rb") as file:
            while line := file.readline(journal.MAX_LINE):
                try:
                    yield EVENT.validate_json(line)
                except ValidationError:
                    self.damaged |= line.endswith(b"\n") and bool(line.strip())
