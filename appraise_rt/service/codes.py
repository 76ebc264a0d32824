"""The technical conditions that the service itself reports. Those of a case are in `conditions`."""

from enum import StrEnum

from appraise_rt.devices.codes import MonitorCode
from appraise_rt.service.publishing.codes import PostCode


class Code(StrEnum):
    PORT_MISSING = "port_missing"
    PORT_BUSY = "port_busy"
    PORT_UNUSABLE = "port_unusable"
    LINK_SILENT = "link_silent"
    LINK_GARBLED = "link_garbled"
    LINK_NOISY = "link_noisy"
    LINK_BACKLOG = "link_backlog"
    LINK_NO_DATA = "link_no_data"
    CATCHING_UP = "catching_up"
    ANALYSIS_STALLED = "analysis_stalled"
    DISK_LOW = "disk_low"
    DISK_FAILED = "disk_failed"
    DATA_DISK_MISSING = "data_disk_missing"
    FALLBACK_IN_USE = "fallback_in_use"
    BATTERY_LOW = "battery_low"
    HOST_CLOCK_STEPPED = "host_clock_stepped"
    HOST_PAUSED = "host_paused"
    SERVICE_FAULT = "service_fault"
    SERVICE_RESTARTED = "service_restarted"
    SERVICE_STOPPED = "service_stopped"
    UNBLINDED = "unblinded"


SERVICE_CODES = frozenset({*Code, *MonitorCode, *PostCode})
