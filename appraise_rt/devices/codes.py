"""The technical conditions that a driver reports of its conversation with the monitor."""

from enum import StrEnum


class MonitorCode(StrEnum):
    REFUSED = "monitor_refused"  # no data will come
    WAVES_REFUSED = "monitor_waves_refused"  # the numbers still come
