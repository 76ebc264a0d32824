"""Appends to one volume's capture and journal."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from appraise_rt.events import Decision, Event, Vitals
from appraise_rt.service.storage.disk import Disk
from appraise_rt.store import capture, journal
from appraise_rt.store.capture import Kind, Record
from appraise_rt.store.chain import Tip
from appraise_rt.store.layout import CHECKPOINT, SEAL, Seal

# While the disk fails, this much waits in memory: hours of a monitor's stream. Past it raw input
# and vitals are dropped, and past twice as much, decisions. Notifications never are.
MAX_BACKLOG = 16 << 20


class Entry(NamedTuple):
    """An event as it went into a journal."""

    folder: Path
    event: Event
    line: bytes  # empty if the event was dropped
    end: int  # the journal's size with this line
    ticket: int  # see `Disk`


@dataclass
class Volume:
    disk: Disk
    folder: Path
    capture: Tip = field(default_factory=Tip)
    journal: Tip = field(default_factory=Tip)
    _dropping: bool = False

    def __post_init__(self) -> None:
        self._capture_path = self.folder / capture.FILE_NAME
        self._journal_path = self.folder / journal.FILE_NAME

    def record(self, record: Record) -> None:
        if record.kind != Kind.HEADER and self.disk.backlog > MAX_BACKLOG:
            if self._dropping:
                return
            record = Record(Kind.LOST, record.host, b"")
        self._dropping = record.kind == Kind.LOST
        offset = self.capture.size
        data, self.capture = capture.encode(self.capture, record)
        self.disk.append(self._capture_path, offset, data)

    def write(self, event: Event) -> Entry:
        if (isinstance(event, Vitals) and self._dropping) or (
            isinstance(event, Decision) and self.disk.backlog > 2 * MAX_BACKLOG
        ):
            return Entry(self.folder, event, b"", self.journal.size, 0)
        offset = self.journal.size
        line, self.journal = journal.encode(self.journal, event)
        ticket = self.disk.append(self._journal_path, offset, line)
        self.disk.hurry()
        return Entry(self.folder, event, line, self.journal.size, ticket)

    def seal(self, *, closed: bool) -> None:
        if closed:
            self.disk.remove(self.folder / CHECKPOINT)
        seal = Seal(closed=closed, capture=self.capture, journal=self.journal)
        self.disk.replace(self.folder / SEAL, seal.model_dump_json().encode())
