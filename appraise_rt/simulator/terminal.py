"""Plays a scenario to a pseudo-terminal, as a monitor on a serial cable would."""

import time
from pathlib import Path

from appraise_rt.devices.profiles import Profile
from appraise_rt.simulator.monitors import Cable, make_monitor
from appraise_rt.simulator.port import GLANCE_S, Port, open_port
from appraise_rt.simulator.scenarios import screens
from appraise_rt.simulator.stream import START

CATCH_UP_S = 0.25  # we make up for being this late; after a longer wait the pace starts afresh
REQUESTS_S = 0.3  # for the rest of a host's requests, after the one that sets the monitor going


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
        due = time.monotonic()
        for screen in coming:
            port.listen(due - time.monotonic())
            _wait_to_be_asked(monitor, port)
            port.write(monitor.send(screen))
            now = time.monotonic()
            due = (due if now - due < CATCH_UP_S else now) + 1 / speed
        port.drain()


def _wait_to_be_asked(monitor: Cable, port: Port) -> None:
    while not monitor.asked:
        port.listen(GLANCE_S)
        if monitor.asked:
            port.listen(REQUESTS_S)
