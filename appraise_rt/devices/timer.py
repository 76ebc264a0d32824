"""When to repeat a request."""

from dataclasses import dataclass
from typing import NamedTuple

MIN_HOST_S = 0.2  # however fast a stream or its backlog runs, do not flood the monitor


class Now(NamedTuple):
    host: float
    monitor: float  # its clock at the last frame, which in a simulation may run far ahead


@dataclass(slots=True)
class Timer:
    """Due at first, and then once `period_s` has passed for the host or for the monitor."""

    period_s: float
    since: Now | None = None

    def restart(self, now: Now) -> None:
        self.since = now

    def due(self, now: Now) -> bool:
        if self.since is None:
            return True
        waited = abs(now.host - self.since.host)
        moved = abs(now.monitor - self.since.monitor)
        return waited >= self.period_s or (moved >= self.period_s and waited >= MIN_HOST_S)

    def fire(self, now: Now) -> bool:
        """Whether it is due; if so it starts again."""
        if due := self.due(now):
            self.restart(now)
        return due
