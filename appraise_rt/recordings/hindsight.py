"""A technical event's detail, for someone who reads it after the case.

A detail is worded for the crew at the time, as "what is wrong; what to do". Afterwards only the
first part is of use. The advice of the ward's codes is about settings, which a replay can still
change; it stands in a sentence of its own, and is kept.
"""

# The service's codes are spelled out, since nothing here may import the service.
_NO_ADVICE = frozenset({"no_reliable_data", "disk_failed"})
_ONLY_ADVICE = frozenset({"battery_low"})


def without_advice(code: str, detail: str | None) -> str:
    if not detail or code in _ONLY_ADVICE:
        return ""
    if code == "broker_disconnected":  # its advice stands between two facts
        return detail.partition("; ")[0]
    return detail if code in _NO_ADVICE else detail.rsplit("; ", 1)[0]
