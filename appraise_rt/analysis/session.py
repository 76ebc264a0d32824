"""A monitor's bytes in, events out. The service, its recovery and replay all drive this."""

import traceback
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

from appraise_rt.analysis.conditions import ANALYSIS_FAULT
from appraise_rt.analysis.pipeline import Pipeline
from appraise_rt.analysis.settings import Setup
from appraise_rt.devices.framing import Framer, Piece
from appraise_rt.devices.registry import make_driver
from appraise_rt.events import CaseEnded, Event, Technical
from appraise_rt.readings import ClockTime


class Handover(BaseModel):
    """What a session knows between cases, from which another can go on in the same way."""

    model_config = ConfigDict(frozen=True)

    driver: dict[str, Any]
    monitor_time: ClockTime | None
    last_numerics: float | None


class Step(NamedTuple):
    """A piece of the stream that gave events."""

    piece: Piece
    events: list[Event]
    before: Handover | None  # if the piece started a case, what was known before it


class Session:
    def __init__(self, setup: Setup, prefix: str = "case", start: Handover | None = None) -> None:
        self.driver = make_driver(setup.profile)
        self.pipeline = Pipeline(setup, prefix)
        self._reading_host = 0.0  # the host's time at the last reading
        self._signal_host = 0.0  # and at the last that showed a patient
        self._framer = Framer(self.driver)
        if start is not None:
            self.driver.restore(start.driver)
            self.pipeline.monitor_time = start.monitor_time
            self.pipeline.last_numerics = start.last_numerics

    def handover(self) -> Handover:
        return Handover(
            driver=self.driver.snapshot(),
            monitor_time=self.pipeline.monitor_time,
            last_numerics=self.pipeline.last_numerics,
        )

    def abandoned(self, host: float) -> bool:
        """Whether the case gap has passed in silence, which the stream's own time cannot show."""
        setup = self.pipeline.setup
        return (
            host - self._signal_host > setup.settings.case_gap_s
            and host - self._reading_host > setup.profile.silence_s
        )

    def absorb(self, events: Sequence[Event]) -> list[Event]:
        """See `Case.absorb`. The host's time of those events is lost, so the stream's stands in."""
        case = self.pipeline.case
        if case is None or any(isinstance(event, CaseEnded) for event in events):
            self.pipeline.case = None
            return list(events)
        before = case.conditions.last_signal
        absorbed = case.absorb(events)
        self._signal_host += case.conditions.last_signal - before
        return absorbed

    def feed(self, chunk: bytes, host: float) -> Iterator[Step]:
        """Take the bytes that arrived at `host`, a frame at a time."""
        for piece in self._framer.split(chunk):
            before = self.handover() if self.pipeline.case is None else None
            events: list[Event] = []
            try:
                for event in self._take(piece, host):
                    events.append(event)  # one by one, to keep those before a fault
            except Exception as error:  # a bug must not stop the recording, nor pass unsaid
                events += self._fault(error)
            if events:
                yield Step(piece, events, before if self.pipeline.case else None)

    def _take(self, piece: Piece, host: float) -> Iterator[Event]:
        if readings := self.driver.decode(piece.body, host):
            self._reading_host = host
            yield from self.pipeline.take(readings)
            if (case := self.pipeline.case) and case.conditions.last_signal >= case.t:
                self._signal_host = host

    def _fault(self, error: Exception) -> list[Technical]:
        case = self.pipeline.case
        if case is None:  # then it counts as one more frame that did not decode
            self.driver.counts.bad_frames += 1
            return []
        where = traceback.extract_tb(error.__traceback__)[-1]
        detail = f"{type(error).__name__} at {PurePath(where.filename).name}:{where.lineno}"
        return case.conditions.pulse(ANALYSIS_FAULT, max(case.t, 0), detail)
