"""Research events on their way to the broker: at least once, and in order within a volume.

The journal is the outbox. Each volume has a cursor, the bytes of its journal that the broker has
acknowledged. Recent events are also held in memory, from where they go out as soon as they are
synced, or after `PATIENCE_S` if the disk has failed. The newest volume is served first.
What is not synced is bounded by `volume.MAX_BACKLOG`.
"""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, takewhile
from pathlib import Path
from typing import NamedTuple

from appraise_rt.events import Vitals
from appraise_rt.files import parse_json
from appraise_rt.service.storage.disk import PATIENCE_S, Disk
from appraise_rt.service.storage.volume import Entry
from appraise_rt.store import journal
from appraise_rt.store.layout import PUBLISHED, published_bytes, size_of, volumes

BATCH = 20  # messages in flight; Mosquitto's and paho's own limit
MEMORY_EVENTS = 200  # beyond these, an event that is on the disk is left there
_READ_LINES = 5000  # at one go, since most are vitals, which are not sent


class Message(NamedTuple):
    type: str
    payload: bytes


class _Held(NamedTuple):
    message: Message
    end: int
    ticket: int
    since: float


@dataclass
class _Feed:
    cursor: int
    disk_end: int  # events before this are on the disk only
    saved: int
    unread: bool = False
    memory: deque[_Held] = field(default_factory=deque)


@dataclass
class Batch:
    """Messages of one volume, and where its cursor stands when they are all acknowledged."""

    folder: Path
    start: int
    end: int
    messages: list[Message] | None  # None until `read` has fetched them

    def read(self) -> None:
        """It reads the disk, so call it in a thread."""
        self.messages, at = [], self.start
        with (self.folder / journal.FILE_NAME).open("rb") as file:
            file.seek(at)
            for _ in range(_READ_LINES):
                line = file.readline(min(self.end - at, journal.MAX_LINE))
                at = at + len(line) if line else self.end
                if message := _research(line):
                    self.messages.append(message)
                if at >= self.end or len(self.messages) == BATCH:
                    break
        self.end = at


def _research(line: bytes) -> Message | None:
    try:
        kind = parse_json(line)["type"]
    except (ValueError, KeyError, TypeError):
        return None  # `verify` names a damaged line; here it must not hold up the rest
    return Message(kind, line.rstrip()) if kind != "vitals" and str(kind).isidentifier() else None


def find_backlog(data_dir: Path) -> dict[Path, tuple[int, int]]:
    """By volume, the cursor and the journal's size. It reads the disk, so call it in a thread."""
    backlog = {}
    for folder in volumes(data_dir):
        with suppress(OSError):  # recovery names a volume that cannot be read
            backlog[folder] = published_bytes(folder), size_of(folder / journal.FILE_NAME)
    return backlog


class Outbox:
    def __init__(self, disk: Disk) -> None:
        self._disk = disk
        self._feeds: dict[Path, _Feed] = {}  # oldest first

    @property
    def has_unsent(self) -> bool:
        feeds = list(self._feeds.values())  # a copy, since the disk's thread asks too
        return any(feed.memory or feed.cursor < feed.disk_end for feed in feeds)

    def add_backlog(self, folder: Path, cursor: int, size: int) -> None:
        """Take on a journal that an earlier run wrote, whose sound part has `size` bytes."""
        if cursor != size:
            self._feeds[folder] = _Feed(min(cursor, size), size, saved=cursor)
        if cursor > size:  # its tail is gone, and what is written there next is new
            self._save(folder)

    def add(self, entry: Entry, now: float) -> None:
        if isinstance(entry.event, Vitals) or not entry.line:
            return
        start = entry.end - len(entry.line)
        feed = self._feeds.pop(entry.folder, None) or _Feed(start, 0, saved=start)
        self._feeds[entry.folder] = feed
        message = Message(entry.event.type, entry.line.rstrip())
        feed.memory.append(_Held(message, entry.end, entry.ticket, now))

    def next_batch(self, now: float) -> Batch | None:
        def released(held: _Held) -> bool:
            return held.ticket <= self._disk.synced or now - held.since >= PATIENCE_S

        for folder, feed in reversed(self._feeds.items()):
            if feed.cursor < feed.disk_end:
                return Batch(folder, feed.cursor, feed.disk_end, None)
            if ready := list(islice(takewhile(released, feed.memory), BATCH)):
                return Batch(folder, feed.cursor, ready[-1].end, [held.message for held in ready])
        return None

    def acknowledge(self, batch: Batch) -> None:
        feed = self._feeds[batch.folder]
        feed.cursor = batch.end
        while feed.memory and feed.memory[0].end <= feed.cursor:
            feed.memory.popleft()

    def give_up(self, batch: Batch) -> None:
        """The journal cannot be read. Its cursor stays, so that the next run tries again."""
        feed = self._feeds[batch.folder]
        feed.cursor, feed.unread = feed.disk_end, True

    def tidy(self) -> None:
        """Save the cursors that have moved, and let go of what memory need not hold."""
        newest = next(reversed(self._feeds), None)
        for folder, feed in list(self._feeds.items()):
            keep = MEMORY_EVENTS if folder == newest else 0
            while len(feed.memory) > keep and feed.memory[0].ticket <= self._disk.synced:
                feed.disk_end = feed.memory.popleft().end
            if feed.cursor != feed.saved and not feed.unread and self._disk.keeping_up:
                self._save(folder)
            sent = not feed.memory and feed.disk_end <= feed.cursor == feed.saved
            if sent and folder != newest:
                del self._feeds[folder]

    def _save(self, folder: Path) -> None:
        feed = self._feeds[folder]
        self._disk.try_replace(folder / PUBLISHED, str(feed.cursor).encode())
        feed.saved = feed.cursor
