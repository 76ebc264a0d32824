"""Plays a scenario to a pseudo-terminal, as a monitor on a serial cable would."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import Protocol

from appraise_rt.devices.profiles import Profile
from appraise_rt.simulator.monitors import Cable, make_monitor
from appraise_rt.simulator.port import GLANCE_S, open_port
from appraise_rt.simulator.scenarios import screens
from appraise_rt.simulator.screen import Screen
from appraise_rt.simulator.stream import START

CATCH_UP_S = 0.25  # we make up for being this late; after a longer wait the pace starts afresh
REQUESTS_S = 0.3  # for the rest of a host's requests, after the one that sets the monitor going


class Outlet(Protocol):
    """Where a monitor's bytes go, and where its host's requests are answered."""

    def write(self, data: bytes) -> None: ...

    def listen(self, seconds: float) -> None: ...


def play(
    scenario: str, profile: Profile, seconds: int, seed: int, link: Path, speed: float
) -> None:
    """Return when the reader has had it all. The patient's time passes only while it reads."""
    monitor = Cable(lambda: make_monitor(profile, START))
    coming = screens(scenario, seed, seconds, monitor.rates)

    def answer(request: bytes) -> bytes:
        monitor.receive(request)
        return monitor.replies()

    with open_port(link, answer) as port:
        perform(monitor, coming, port, speed)
        port.drain()


def perform(monitor: Cable, coming: Iterable[Screen], port: Outlet, speed: float) -> None:
    """Send the screens at their pace, for as long as the monitor is asked."""
    due = time.monotonic()
    for screen in coming:
        port.listen(due - time.monotonic())
        _wait_to_be_asked(monitor, port)
        port.write(monitor.send(screen))
        now = time.monotonic()
        due = (due if now - due < CATCH_UP_S else now) + 1 / speed


def _wait_to_be_asked(monitor: Cable, port: Outlet) -> None:
    while not monitor.asked:
        port.listen(GLANCE_S)
        if monitor.asked:
            port.listen(REQUESTS_S)
