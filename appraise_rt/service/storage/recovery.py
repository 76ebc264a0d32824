"""Reads what an earlier run left open. It writes nothing, so it can run in a thread.

Every event in a journal follows from a record in its capture. So replaying the capture beside the
journal restores the analysis, and shows which of the two a crash cut shorter.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

from appraise_rt.analysis.conditions import follow
from appraise_rt.errors import InputError
from appraise_rt.events import CaseEnded, CaseStarted, Event
from appraise_rt.service.codes import SERVICE_CODES
from appraise_rt.service.host.clock import MOMENT, Moment, Timeline
from appraise_rt.service.storage.checkpoint import Checkpoint, load_checkpoint
from appraise_rt.store import capture, journal
from appraise_rt.store.capture import CaptureReader, Header, Kind, read_header
from appraise_rt.store.chain import Tip
from appraise_rt.store.journal import JournalReader
from appraise_rt.store.layout import is_closed, volumes
from appraise_rt.store.playing import play, session_of

MAX_UNCAPTURED = 3600  # events: they must fit one record, and no crash loses more than a few


@dataclass
class Resumable:
    folder: Path
    header: Header
    state: Checkpoint
    unjournaled: list[Event] = field(default_factory=list)  # the capture went further
    uncaptured: list[Event] = field(default_factory=list)  # the journal went further


@dataclass
class Stranded:
    """A volume whose capture no longer gives its journal. It can only be closed as it is."""

    folder: Path
    capture: Tip
    journal: Tip
    ending: CaseEnded | None


@dataclass
class Leftovers:
    resumable: list[Resumable] = field(default_factory=list)  # oldest first
    stranded: list[Stranded] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)  # these are left untouched

    def journal_sizes(self) -> dict[Path, int]:
        """How long each open journal is without its torn tail."""
        sizes = {volume.folder: volume.state.journal.size for volume in self.resumable}
        return sizes | {volume.folder: volume.journal.size for volume in self.stranded}


def recover(data_dir: Path) -> Leftovers:
    found = Leftovers()
    for folder in volumes(data_dir):
        try:
            if is_closed(folder):
                continue
            _check_writable(folder)
            if resumable := _replay(folder):
                found.resumable.append(resumable)
            else:
                found.stranded.append(_strand(folder))
        except Exception as error:  # whatever is wrong with an old volume, record the next
            found.unreadable.append(f"{folder.name}: {error}")
    found.resumable.sort(key=lambda volume: volume.header.number)
    return found


def _check_writable(folder: Path) -> None:
    """Another user's volume would block the disk's queue for good; a read-only disk may mend."""
    ours = all(os.access(path, os.W_OK) for path in (folder, *folder.iterdir()))
    if not ours and not os.statvfs(folder).f_flag & os.ST_RDONLY:
        raise PermissionError("the service's user may not write to it")


def _replay(folder: Path) -> Resumable | None:
    try:
        header = read_header(folder / capture.FILE_NAME)
    except InputError:
        return None
    no_clock = Timeline(Moment("", 0, float("inf")))  # stands until the capture's first CLOCK
    state = load_checkpoint(folder) or Checkpoint(session_of(header), no_clock)
    found = Resumable(folder, header, state)
    journaled = JournalReader(folder / journal.FILE_NAME, state.journal)
    for made, kept in zip_longest(_events(folder, state), journaled):
        if kept is None:
            found.unjournaled.append(made)
        elif made is None:
            found.uncaptured.append(kept)
        elif made != kept:
            return None
        follow(state.conditions, made or kept, SERVICE_CODES)
    state.journal = journaled.tip
    if len(found.uncaptured) > MAX_UNCAPTURED:
        return None
    if state.session.pipeline.case is None:
        return None if header.case and found.uncaptured else found
    return found if header.case else None


def _events(folder: Path, state: Checkpoint) -> Iterator[Event]:
    """Replay from `state` on, keeping it up to date."""
    records = CaptureReader(folder / capture.FILE_NAME, state.capture)
    for record in records:
        if record.kind == Kind.CLOCK:
            state.timeline = Timeline(MOMENT.validate_json(record.payload), record.host)
        state.timeline.last = record.host
        yield from play(state.session, record)
    state.capture = records.tip


def _strand(folder: Path) -> Stranded:
    records = CaptureReader(folder / capture.FILE_NAME)
    for _ in records:
        pass
    events = JournalReader(folder / journal.FILE_NAME)
    started = last = None
    for last in events:
        started = last if isinstance(last, CaseStarted) else started
    ending = None
    if started is not None and last is not None and not isinstance(last, CaseEnded):
        kept = started.model_dump(exclude={"type"})
        ending = CaseEnded.model_validate(
            {**kept, "t": last.t, "time": last.time, "reason": "not_resumable"}
        )
    return Stranded(folder, records.tip, events.tip, ending)
