"""A monitor's clock shows local time and names no zone. The settings may supply one."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

_OFFSET = re.compile(r"(?:UTC)?([-+])(0\d|1[0-4]):([0-5]\d)")


def read_zone(name: str) -> tzinfo:
    """An IANA name, or a fixed offset for a clock that is never moved to summer time."""
    if offset := _OFFSET.fullmatch(name):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3]))
        return timezone(ahead if offset[1] == "+" else -ahead)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"'{name}' is not a time zone. Give a name such as Europe/Oslo, or an offset such as "
            "+01:00 if the monitor's clock is never moved to summer time"
        ) from None


def true_time(shown: datetime, zone: tzinfo, host_time: datetime | None) -> datetime:
    """The UTC of what a clock in `zone` shows.

    When summer time ends an hour is shown twice, and the laptop's clock tells which is meant.
    Without that it is taken for the first.
    """
    first, second = (shown.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    if host_time is None or abs(first - host_time) <= abs(second - host_time):
        return first
    return second
