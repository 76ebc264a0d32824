"""Feeds the session, and puts its input and its events into the right volume.

Each event is journaled after the capture record that gives it on replay. Volumes change between
two frames, so a case's capture has its own frames and replays alone.
"""

import secrets
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from appraise_rt.analysis.session import Handover, Session
from appraise_rt.analysis.settings import Setup
from appraise_rt.events import CaseClock, CaseEnded, Event, Technical
from appraise_rt.service.codes import Code
from appraise_rt.service.host.clock import MOMENT, Moment, Timeline
from appraise_rt.service.storage.checkpoint import Checkpoint
from appraise_rt.service.storage.disk import Disk
from appraise_rt.service.storage.recovery import Leftovers, Resumable, Stranded
from appraise_rt.service.storage.volume import Entry, Volume
from appraise_rt.store import capture, journal
from appraise_rt.store.capture import Header, Kind, Record
from appraise_rt.store.fingerprint import build
from appraise_rt.store.layout import CASES, CHECKPOINT, IDLE, SEAL
from appraise_rt.store.playing import play
from appraise_rt.version import VERSION

CHECKPOINT_BYTES = 1 << 18  # of capture: some five minutes of three waves
IDLE_VOLUME_BYTES = 8 << 20  # keeps the replay of an idle volume short

# Told of each journaled event, whether its case is blinded, and when its input arrived.
OnEntry = Callable[[Entry, bool, Moment | None], None]


class Recorder:
    def __init__(
        self, data_dir: Path, unit: str, setup: Setup, disk: Disk, on_entry: OnEntry, now: Moment
    ) -> None:
        self._data_dir = data_dir
        self._unit = unit
        self._setup = setup
        self._disk = disk
        self._on_entry = on_entry
        self.session = Session(setup)
        self.timeline = Timeline(now)
        self._now: Moment | None = None  # None while completing what an earlier run left
        self._volume = Volume(disk, data_dir)  # stands until `start`; never written
        self._number = 0
        self._conditions: dict[str, str] = {}  # the service's own, as the journal has them
        self._checkpointed = 0

    @property
    def case(self) -> str | None:
        case = self.session.pipeline.case
        return None if case is None else case.clock.case

    @property
    def blinded(self) -> bool:
        """Blinding holds at once; unblinding only from the next case on."""
        return self._setup.blinded or self.session.pipeline.setup.blinded

    def start(self, leftovers: Leftovers, now: Moment) -> None:
        """Resume the case that an earlier run left open, or close it."""
        for stranded in leftovers.stranded:
            self._close_stranded(stranded)
        for found in leftovers.resumable:
            self._take_up(found)
            if found is not leftovers.resumable[-1]:
                self._finish("interrupted")
        if leftovers.resumable:
            self._advance(now)
            if self.session.pipeline.setup.profile != self._setup.profile:
                self._finish("profile_changed")
                self.session = Session(self._setup)
            elif self.case is None or self.session.abandoned(self.timeline.last):
                self._finish("no_signal")
            else:
                self._announce({})  # what the last run knew; this one will report for itself
                self.pulse(Code.SERVICE_RESTARTED, "the case was resumed from its capture", now)
                return
        else:
            self.timeline = Timeline(now)  # the first input may be an earlier run's
        self._now = now
        self._begin_volume(self.session.handover())

    def receive(self, chunk: bytes, now: Moment) -> None:
        self.tick(now)
        host, done = self.timeline.last, 0
        self._name_next_case(now)
        for (body, end), events, before in self.session.feed(chunk, host):
            if before is not None:
                self._record(Kind.RECEIVED, chunk[done : max(done, end - 1 - len(body))])
                ongoing = self._change_volume(before)
                self._record(Kind.RECEIVED, body + chunk[end - 1 : end])
                self._write(events)
                self._announce(ongoing)
            else:
                self._record(Kind.RECEIVED, chunk[done:end])
                self._write(events)
            done = end
            if isinstance(events[-1], CaseEnded):
                self._go_idle()
                self._name_next_case(now)
        self._record(Kind.RECEIVED, chunk[done:])
        self._keep_recovery_short()

    def sent(self, chunk: bytes, now: Moment) -> None:
        self._advance(now)
        self._record(Kind.SENT, chunk)

    def tick(self, now: Moment) -> None:
        self._advance(now)
        if self.case is not None and self.session.abandoned(self.timeline.last):
            self.end_case("no_signal", now)
        elif self._disk.removed == self._volume.folder:  # what follows needs a header of its own
            if self.case is not None:
                self._play(Kind.END, b"recording_removed")
            self._go_idle()

    def end_case(self, reason: str, now: Moment) -> None:
        self._advance(now)
        if self.case is not None:
            self._play(Kind.END, reason.encode())
            self._go_idle()

    def report(self, conditions: Mapping[str, str], now: Moment) -> None:
        """Journal how the service's own conditions differ from those last reported."""
        self._advance(now)
        self._announce(conditions)

    def pulse(self, code: str, detail: str, now: Moment) -> None:
        """Journal something that is over as soon as it happens."""
        ongoing = dict(self._conditions)
        self.report({**ongoing, code: detail}, now)
        self._announce(ongoing)

    def stop(self, now: Moment) -> None:
        """Leave the volume open: a restart within the case gap goes on with it."""
        self.report({**self._conditions, Code.SERVICE_STOPPED: ""}, now)
        self._checkpoint()
        self._volume.seal(closed=False)

    def _advance(self, now: Moment) -> None:
        self._now = now
        if self.timeline.advance(now):
            self._record(Kind.CLOCK, MOMENT.dump_json(now))

    def _record(self, kind: Kind, payload: bytes) -> None:
        if payload:
            self._volume.record(Record(kind, self.timeline.last, payload))

    def _write(self, events: Iterable[Event]) -> None:
        for event in events:
            self._on_entry(self._volume.write(event), self.blinded, self._now)

    def _play(self, kind: Kind, payload: bytes) -> None:
        self._record(kind, payload)
        self._write(play(self.session, Record(kind, self.timeline.last, payload)))

    def _announce(self, conditions: Mapping[str, str]) -> None:
        if conditions.keys() == self._conditions.keys():
            return
        case = self.session.pipeline.case
        outside = {"case": None, "t": None, "time": self.timeline.moment.time}
        stamp = outside if case is None else case.clock.at(max(case.t, 0))
        for code in [*self._conditions, *conditions]:
            if (active := code in conditions) != (code in self._conditions):
                change = {"code": code, "active": active, "detail": conditions.get(code) or None}
                event = Technical.model_validate({**stamp, **change})
                self._play(Kind.CONDITION, event.model_dump_json().encode())
        self._conditions = dict(conditions)

    def _name_next_case(self, now: Moment) -> None:
        if self.case is None:
            self.session.pipeline.upcoming = CaseClock(_new_name(now), now.time)

    def _go_idle(self) -> None:
        self._announce(self._change_volume(self.session.handover()))

    def _change_volume(self, handover: Handover) -> dict[str, str]:
        """Returns the conditions that were active, which the new journal has yet to be told."""
        old, ongoing = self._volume, self._conditions
        self._begin_volume(handover)
        old.seal(closed=True)  # second, so that a crash always leaves a volume to go on from
        return ongoing

    def _begin_volume(self, handover: Handover) -> None:
        pipeline, now = self.session.pipeline, self.timeline.moment
        clock = pipeline.case.clock if pipeline.case else None
        if clock is None:
            pipeline.setup = self._setup  # a resumed case kept its own to its end
        self._number += 1
        header = Header(
            software=VERSION,
            build=build(),
            unit=self._unit,
            number=self._number,
            case=clock.case if clock else None,
            start=clock.start if clock else None,
            setup=pipeline.setup,
            handover=handover,
        )
        folder = Path(CASES, clock.case) if clock else Path(IDLE, _new_name(now))
        self._volume = Volume(self._disk, self._data_dir / folder)
        self._conditions, self._checkpointed = {}, 0
        self._record(Kind.HEADER, header.model_dump_json().encode())
        self._record(Kind.CLOCK, MOMENT.dump_json(now))

    def _keep_recovery_short(self) -> None:
        size = self._volume.capture.size
        if self.case is None and size > IDLE_VOLUME_BYTES:
            self._go_idle()
        elif size - self._checkpointed > CHECKPOINT_BYTES and self._disk.keeping_up:
            self._checkpoint()

    def _checkpoint(self) -> None:
        volume = self._volume
        point = Checkpoint(
            self.session, self.timeline, self._conditions, volume.capture, volume.journal
        )
        self._disk.try_replace(volume.folder / CHECKPOINT, point.encode())
        self._checkpointed = volume.capture.size

    def _take_up(self, found: Resumable) -> None:
        state, folder = found.state, found.folder
        self.session, self.timeline = state.session, state.timeline
        self._conditions, self._number = state.conditions, found.header.number
        self._volume = Volume(self._disk, folder, state.capture, state.journal)
        self._disk.remove(folder / SEAL)
        self._disk.truncate(folder / capture.FILE_NAME, state.capture.size)
        self._disk.truncate(folder / journal.FILE_NAME, state.journal.size)
        self._write(found.unjournaled)
        if found.uncaptured:
            lines = "\n".join(event.model_dump_json() for event in found.uncaptured)
            self._record(Kind.RECOVERED, lines.encode())
            self._write(self.session.absorb(found.uncaptured)[len(found.uncaptured) :])

    def _finish(self, reason: str) -> None:
        if self.case is not None:
            self._play(Kind.END, reason.encode())
        self._volume.seal(closed=True)

    def _close_stranded(self, found: Stranded) -> None:
        volume = Volume(self._disk, found.folder, found.capture, found.journal)
        self._disk.truncate(found.folder / journal.FILE_NAME, found.journal.size)
        if found.ending is not None:
            self._on_entry(volume.write(found.ending), True, None)
        volume.seal(closed=True)


def _new_name(now: Moment) -> str:
    """Unique across a fleet and whatever the clock does, and free of the patient's identity."""
    return f"{now.time:%Y%m%dT%H%M%SZ}-{secrets.token_hex(3)}"
