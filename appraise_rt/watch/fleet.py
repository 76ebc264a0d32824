"""What has been heard of each unit. `now` is the viewer's monotonic time.

A unit's clocks are not the viewer's, so the age of an event is how far its case has moved on since,
plus the time since the case was last heard to move.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

from pydantic import ValidationError

from appraise_rt.events import EVENT, VITALS, Alarm, Decision, Event, Technical, Vitals
from appraise_rt.mqtt.status import Status

STATUS_STALE_S = 25  # a unit republishes its status every 10 s
SLOWEST_DECISIONS_S = 120  # the `reifman` model's interval; assumed until two have been heard
MAX_UNITS = 500
MAX_ENTRIES = 20  # of conditions, and of alarms, for one unit


@dataclass(slots=True)
class CaseView:
    """The newest of everything in one case."""

    name: str
    t: int = -1
    moved: float = 0.0  # when `t` last grew
    vitals: dict[str, Vitals] = field(default_factory=dict)  # the last event that held each
    decision: Decision | None = None
    decision_interval_s: int = SLOWEST_DECISIONS_S
    alarms: dict[tuple[str, str], Alarm] = field(default_factory=dict)

    def age(self, t: int, now: float) -> float:
        return self.t - t + now - self.moved

    def take(self, event: Vitals | Decision | Alarm, now: float) -> None:
        if event.t < self.t:  # delivery is at least once
            return
        if event.t > self.t:
            self.t, self.moved = event.t, now
        if isinstance(event, Vitals):
            self.vitals |= {name: event for name in VITALS if getattr(event, name) is not None}
        elif isinstance(event, Decision):
            if self.decision is not None and event.t > self.decision.t:
                self.decision_interval_s = min(event.t - self.decision.t, SLOWEST_DECISIONS_S)
            self.decision = event
        elif len(self.alarms) < MAX_ENTRIES or (event.vital, event.kind) in self.alarms:
            self.alarms[event.vital, event.kind] = event


@dataclass(slots=True)
class Unit:
    name: str
    status: Status | None = None
    heard: float | None = None  # None while all we have is what the broker retained
    conditions: dict[str, str] = field(default_factory=dict)
    case: CaseView | None = None  # only ever the case that the status names

    def live(self, now: float) -> bool:
        fresh = self.heard is not None and now - self.heard < STATUS_STALE_S
        return fresh and self.status is not None and self.status.online

    def take_status(self, status: Status) -> None:
        self.status = status
        self.conditions = dict(list(status.conditions.items())[:MAX_ENTRIES])
        if status.case is None:
            self.case = None
        elif self.case is None or self.case.name != status.case:
            self.case = CaseView(status.case)
        elif status.blinded:
            self.case.decision, self.case.alarms = None, {}

    def take_event(self, event: Event, now: float) -> None:
        case = self.case
        if self.status is None or event.case not in (None, case and case.name):
            return
        if isinstance(event, Technical):
            self.conditions.pop(event.code, None)
            if event.active and len(self.conditions) < MAX_ENTRIES:
                self.conditions[event.code] = event.detail or ""
            return
        shown = isinstance(event, Vitals) or not self.status.blinded
        if shown and case is not None and isinstance(event, Vitals | Decision | Alarm):
            case.take(event, now)


class Fleet:
    def __init__(self, expected: Iterable[str] = ()) -> None:
        self.units = {name: Unit(name) for name in expected}
        self.trouble: str | None = "connecting"  # why the broker is not being heard
        self.unreadable = 0  # messages

    def lose_broker(self, why: str) -> None:
        self.trouble = why
        for unit in self.units.values():
            unit.heard = None

    def take(self, topic: str, payload: bytes, retained: bool, now: float) -> None:
        """Take a message from `appraise/<unit>/status` or `appraise/<unit>/clinical/<type>`."""
        _, name, channel, *_ = topic.split("/")
        if channel == "status" and not payload:  # a retained status was deleted
            self.units.pop(name, None)
            return
        if retained and channel != "status":  # nobody knows how old it is
            return
        message = _read(channel, payload)
        if message is None or (name not in self.units and len(self.units) == MAX_UNITS):
            self.unreadable += 1
            return
        unit = self.units.setdefault(name, Unit(name))
        if not retained:
            unit.heard = now
        if isinstance(message, Status):
            unit.take_status(message)
        else:
            unit.take_event(message, now)


def _read(channel: str, payload: bytes) -> Status | Event | None:
    try:
        if channel == "status":
            return Status.model_validate_json(payload)
        return EVENT.validate_json(payload)
    except ValidationError:
        return None
