"""Readings in, events out: where a case starts and ends.

A file's `Recording` is one case from end to end. On a serial stream:

| state | a frame brings | then |
|---|---|---|
| no case | a patient's signal | a case starts, with that frame as its second 0 |
| case | standby or discharge | it ends |
| case | a time over `case_gap_s` after the last signal | it ends: `no_signal` |
| case | a break in the frames, and a clock over a minute off | it ends: `clock_jump` |

A cuff reading alone is a signal only if it was seen to appear: one found on the screen with every
other sensor off was left there. The frame that ends a case never starts the next, so each
frame belongs to one case at most.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

from appraise_rt.analysis.case import Case, Source, shows_patient, whole_second
from appraise_rt.analysis.conditions import CLOCK_JUMP, PATIENT_CHANGE
from appraise_rt.analysis.settings import Settings, Setup
from appraise_rt.detection.model import Model
from appraise_rt.events import CaseClock, Event
from appraise_rt.readings import (
    ClockJump,
    ClockTime,
    Cuff,
    Numerics,
    PatientLeft,
    Reading,
    Recording,
    WaveBlock,
)

OnReading = Callable[[str, Numerics | Cuff | WaveBlock], None]

# Damage can repeat a short stretch of one patient's frames. A larger step is another stream.
SAME_STREAM_JUMP_S = 60


def analyse(
    recording: Recording,
    model: Model,
    settings: Settings | None = None,
    on_reading: OnReading | None = None,
) -> Iterator[Event]:
    """The events of one patient's readings."""
    source = Source(recording.source, recording.spacing, recording.serial, recording.derive)
    case = Case(CaseClock(recording.name, recording.start), source, model, settings or Settings())
    yield case.started()
    for reading in recording.readings:
        if isinstance(reading, Numerics | Cuff | WaveBlock):
            if on_reading is not None:
                on_reading(recording.name, reading)
            yield from case.take(reading)
    yield case.ended("end_of_input")


class Pipeline:
    """The cases of one serial stream."""

    def __init__(self, setup: Setup, prefix: str = "case") -> None:
        self.setup = setup  # to be changed only while no case is open
        self.case: Case | None = None
        self.monitor_time: ClockTime | None = None
        self.last_numerics: float | None = None  # in stream time
        # The next case's name, and its start if the monitor has no clock. Else it is numbered.
        self.upcoming: CaseClock | None = None
        self.on_reading: OnReading | None = None
        self._prefix = prefix
        self._cases = 0
        self._origin = 0  # the open case's second 0, in stream time

    def take(self, frame: Sequence[Reading]) -> Iterator[Event]:
        """Take the readings of one frame."""
        watched_until = self.last_numerics
        for reading in frame:
            if isinstance(reading, ClockTime):
                self.monitor_time = reading
            elif isinstance(reading, Numerics):
                self.last_numerics = reading.t
        if (case := self.case) is None:
            yield from self._start(frame, watched_until)
            return
        for reading in frame:
            if reason := self._reason_to_end(case, reading):
                yield from self.end(reason)
                return
            yield from self._pass_on(case, reading)

    def end(self, reason: str) -> list[Event]:
        case, self.case = self.case, None
        return [] if case is None else [case.ended(reason)]

    def _start(self, frame: Sequence[Reading], watched_until: float | None) -> Iterator[Event]:
        def seen_to_appear(cuff: Cuff) -> bool:
            silence_s = self.setup.profile.silence_s
            return watched_until is not None and cuff.t - watched_until <= silence_s

        signals = filter(shows_patient, frame)
        signal = next((s for s in signals if not isinstance(s, Cuff) or seen_to_appear(s)), None)
        if signal is None or any(isinstance(reading, PatientLeft) for reading in frame):
            return
        self.case = self._new_case(whole_second(signal.t))
        yield self.case.started(self.setup.blinded)
        for reading in frame:
            if not isinstance(reading, ClockJump):
                yield from self._pass_on(self.case, reading)

    def _new_case(self, origin: int) -> Case:
        self._cases += 1
        self._origin = origin
        clock, self.upcoming = self.upcoming or CaseClock(f"{self._prefix}-{self._cases}"), None
        if (tie := self.monitor_time) is not None:
            clock = replace(clock, start=tie.time + timedelta(seconds=round(origin - tie.t)))
        profile = self.setup.profile
        source = Source(profile.name, profile.interval_s, serial=True)
        return Case(clock, source, self.setup.model, self.setup.settings)

    def _reason_to_end(self, case: Case, reading: Reading) -> str | None:
        if isinstance(reading, PatientLeft):
            return reading.reason
        if reading.t - self._origin - case.conditions.last_signal > self.setup.settings.case_gap_s:
            return "no_signal"
        if isinstance(reading, ClockJump) and not reading.unbroken:
            return "clock_jump" if abs(reading.by) > SAME_STREAM_JUMP_S else None
        return None

    def _pass_on(self, case: Case, reading: Reading) -> Iterator[Event]:
        if isinstance(reading, ClockJump):
            t, detail = max(case.t, 0), f"the monitor's clock moved by {reading.by:+.0f} s"
            yield from case.conditions.pulse(CLOCK_JUMP, t, detail)
            if not reading.unbroken:
                yield from case.conditions.pulse(
                    PATIENT_CHANGE, t, f"frames were lost and {detail}"
                )
        elif isinstance(reading, Numerics | Cuff | WaveBlock):
            reading = replace(reading, t=reading.t - self._origin)
            if self.on_reading is not None:
                self.on_reading(case.clock.case, reading)
            yield from case.take(reading)
