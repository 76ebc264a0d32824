"""Runs the service's housekeeping about once a period, and along with input where it can.

After a sleep the processor's caches are cold, so a tick that wakes the process by itself costs
several times as much as one that follows a frame.
"""

import asyncio
from collections.abc import Callable

EARLY, LATE = 0.9, 1.1  # periods after the last tick, between which the next one falls


class Ticker:
    def __init__(self, tick: Callable[[], None], period_s: float) -> None:
        self._tick = tick
        self._period_s = period_s
        self._timer: asyncio.TimerHandle | None = None  # while it runs

    async def run(self) -> None:
        """Tick until cancelled, or until a tick raises."""
        self._loop = asyncio.get_running_loop()
        self._failure: asyncio.Future[None] = self._loop.create_future()
        try:
            self._tick_now()
            await self._failure
        finally:
            self._disarm()

    def offer(self) -> None:
        """The process is awake anyway: tick, if it is nearly time."""
        timer = self._timer
        if timer and timer.when() - self._loop.time() <= (LATE - EARLY) * self._period_s:
            self._tick_now()

    def _tick_now(self) -> None:
        self._disarm()
        if self._failure.done():  # cancelled, though `run` has yet to hear of it
            return
        try:
            self._tick()
        except Exception as error:
            self._failure.set_exception(error)
        else:
            self._timer = self._loop.call_later(LATE * self._period_s, self._tick_now)

    def _disarm(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
