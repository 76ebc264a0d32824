"""The monitor's side of each protocol: screens in, bytes out."""

from collections.abc import Callable
from datetime import datetime

from appraise_rt.devices.profiles import Profile, ProtocolName
from appraise_rt.simulator.monitors.monitor import Monitor
from appraise_rt.simulator.monitors.propaq_style import PropaqStyleMonitor

__all__ = ["Monitor", "make_monitor"]

MONITORS: dict[ProtocolName, Callable[[Profile, datetime], Monitor]] = {
    "propaq-style": PropaqStyleMonitor,
}


def make_monitor(profile: Profile, start: datetime) -> Monitor:
    """A monitor whose clock reads `start` at second 0.

    On a live line, write its `replies()` after each `receive`.
    """
    return MONITORS[profile.protocol](profile, start)
