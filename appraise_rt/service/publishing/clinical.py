"""Events on their way to the `clinical` topics. These are live: what is stale is dropped."""

from collections import deque
from typing import NamedTuple

from appraise_rt.events import Decision, Event, Result, Technical, Vitals
from appraise_rt.service.publishing.blinding import for_clinicians
from appraise_rt.service.storage.disk import PATIENCE_S, Disk
from appraise_rt.service.storage.volume import Entry

LIVE_S = 5.0
MAX_LASTING = 200


class _Waiting(NamedTuple):
    event: Event
    ticket: int  # a result waits until it is synced
    arrived: float  # when its input did


class ClinicalQueue:
    """Times are the host's uptime."""

    def __init__(self, disk: Disk) -> None:
        self._disk = disk
        self._waiting: deque[_Waiting] = deque()

    @property
    def has_unsent(self) -> bool:
        return bool(self._waiting)

    def add(self, entry: Entry, blinded: bool, arrived: float) -> None:
        if for_clinicians(entry.event, blinded):
            ticket = entry.ticket if isinstance(entry.event, Result) else 0
            self._waiting.append(_Waiting(entry.event, ticket, arrived))

    def take(self, now: float, case: str | None) -> Event | None:
        """The next event to send, while `case` is open."""
        while self._waiting:
            first = self._waiting[0]
            if first.ticket > self._disk.synced and now - first.arrived < PATIENCE_S:
                break
            self._waiting.popleft()
            if _still_true(first, now, case):
                return first.event
        return None

    def put_back(self, event: Event, now: float) -> None:
        """The broker did not acknowledge `event`."""
        self._waiting.appendleft(_Waiting(event, 0, now - 2 * LIVE_S))

    def tidy(self, now: float, case: str | None) -> None:
        if self._waiting and now - self._waiting[0].arrived > LIVE_S:
            kept = [waiting for waiting in self._waiting if _still_true(waiting, now, case)]
            stale = sum(now - waiting.arrived > LIVE_S for waiting in kept)
            self._waiting = deque(kept[max(0, stale - MAX_LASTING) :])


def _still_true(waiting: _Waiting, now: float, case: str | None) -> bool:
    """A notification or an alarm outlasts an outage, but never its patient."""
    if now - waiting.arrived <= LIVE_S or isinstance(waiting.event, Technical):
        return True
    return waiting.event.case == case and not isinstance(waiting.event, Vitals | Decision)
