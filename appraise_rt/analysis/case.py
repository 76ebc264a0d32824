"""One patient's analysis: readings to checked vitals to results.

All that is known of a patient lives in their `Case`, so dropping it leaves nothing for the next.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

from appraise_rt.analysis.conditions import CASE_CODES, Conditions, follow
from appraise_rt.analysis.settings import Settings
from appraise_rt.detection.detector import Detector
from appraise_rt.detection.model import Model
from appraise_rt.detection.ward.alarms import WardAlarms
from appraise_rt.events import (
    CaseClock,
    CaseEnded,
    CaseStarted,
    Checked,
    Decision,
    Event,
    Result,
    Vitals,
)
from appraise_rt.readings import Cuff, Flag, Numerics, Reading, WaveBlock
from appraise_rt.reliability.gate import Gate
from appraise_rt.version import VERSION

LINK_HOLD_S = 10  # a serial stream that says nothing for longer makes no decisions meanwhile


@dataclass(frozen=True, slots=True)
class Source:
    """What a case needs to know of where its readings come from."""

    name: str
    spacing: float
    serial: bool = False
    derive: bool = False


def whole_second(t: float) -> int:
    """The second that stream time `t` belongs to: never an earlier one, so nothing sees ahead."""
    return math.ceil(t - 1e-6)


def shows_patient(reading: Reading) -> bool:
    """Temperature does not count: a probe lying on the stretcher has one too."""
    if isinstance(reading, Numerics):
        return bool(reading.hr or reading.rr or reading.spo2 or reading.pulse)
    return isinstance(reading, Cuff) and reading.fresh and bool(reading.sbp or reading.map)


class Case:
    def __init__(self, clock: CaseClock, source: Source, model: Model, settings: Settings) -> None:
        self.clock = clock
        self.t = -1  # the last second that was closed
        self.conditions = Conditions(clock, settings, source.spacing, source.serial)
        self._edge = {
            "software": VERSION,
            "profile": source.name,
            "model": model.name,
            "model_hash": model.hash,
        }
        self._hold = max(LINK_HOLD_S, 2 * source.spacing) if source.serial else math.inf
        self._gated = settings.gate
        self._gate = Gate(derive=source.derive, spacing=source.spacing)
        self._detector = Detector(
            model,
            clock,
            continuous_stale_s=settings.continuous_stale_s,
            cuff_stale_s=settings.cuff_stale_s,
            spacing=source.spacing,
        )
        self._deciders: list[Detector | WardAlarms] = [self._detector]
        if settings.ward.strategies:
            self._deciders.append(WardAlarms(settings.ward, clock, source.spacing))
        self._cuff: Cuff | None = None  # waiting for its second to close
        self._absorbed_cuff: tuple[float, float | None] | None = None

    def started(self, blinded: bool = True) -> CaseStarted:
        return CaseStarted.model_validate({**self.clock.at(0), **self._edge, "blinded": blinded})

    def ended(self, reason: str) -> CaseEnded:
        stamp = self.clock.at(max(self.t, 0))
        return CaseEnded.model_validate({**stamp, **self._edge, "reason": reason})

    def take(self, reading: Numerics | Cuff | WaveBlock) -> list[Event]:
        """Take a reading whose `t` is case time."""
        if isinstance(reading, WaveBlock):
            self._gate.add_wave(reading)
        elif isinstance(reading, Cuff):
            if (reading.sbp, reading.dbp) != self._absorbed_cuff:
                self._cuff = reading
            self._absorbed_cuff = None
        elif (second := whole_second(reading.t)) > self.t:
            return self._judge(reading if reading.t == second else replace(reading, t=second))
        return []

    def absorb(self, events: Sequence[Event]) -> list[Event]:
        """Take up journaled events whose raw input was lost, as if they had just been made.

        Returns them, and then any results that follow from them and that they stop short of.
        """
        made: list[Event] = []
        journaled = dict(self.conditions.active)
        for event in events:
            follow(journaled, event, CASE_CODES)
            if isinstance(event, Vitals) and event.t > self.t:
                made += self._close(event.t, event, frozenset(), signal=True)
                if event.sbp is not None:  # the driver never saw this one, and will call it new
                    self._absorbed_cuff = (event.sbp.value, event.dbp.value if event.dbp else None)
            elif isinstance(event, Decision) and event.t > self.t:
                made += self._close(event.t, None, frozenset(), signal=False)
        self.conditions.active = journaled
        self.t = max([self.t, *(event.t or 0 for event in events)])  # seconds with no numbers
        return [*events, *(e for e in made if isinstance(e, Result) and e not in events)]

    def _judge(self, numerics: Numerics) -> list[Event]:
        second, cuff, self._cuff = int(numerics.t), self._cuff, None
        checked = self._gate.judge(numerics, cuff)
        if not self._gated:
            checked = {name: _trusted(verdict) for name, verdict in checked.items()}
        vitals = Vitals.model_validate({**self.clock.at(second), **checked}) if checked else None
        signal = (
            shows_patient(numerics)
            or (cuff is not None and shows_patient(cuff))
            or Flag.ASYSTOLE in numerics.flags
            or any(verdict.derived for verdict in checked.values())
        )
        return self._close(second, vitals, numerics.flags, signal)

    def _close(
        self, second: int, vitals: Vitals | None, flags: frozenset[Flag], signal: bool
    ) -> list[Event]:
        events = self._wait_until(second - 1) if second - 1 > self.t else []
        self.t = second
        if vitals is not None:
            events.append(vitals)
        events += self.conditions.observe(second, vitals, flags, signal)
        for decider in self._deciders:
            if vitals is not None:
                decider.add(vitals)
            events += decider.decide_until(second)
        return events

    def _wait_until(self, t: int) -> list[Event]:
        """Pass the seconds, up to `t`, in which the source said nothing."""
        if t - self.t >= self._hold:
            self._detector.skip_until(t)
        events: list[Event] = [*self.conditions.wait_until(t)]
        for decider in self._deciders:
            events += decider.decide_until(t)
        return sorted(events, key=attrgetter("t"))


def _trusted(verdict: Checked) -> Checked:
    return verdict.model_copy(update={"reliable": True, "quality": 2, "reason": "gate_off"})
