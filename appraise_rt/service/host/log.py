"""The service's log: one line of key=value pairs an event, on standard error."""

import sys
from contextlib import suppress

# structlog loads rich, if it can, for coloured tracebacks that the service never prints. Hiding
# rich for the length of this import saves a tenth of the start-up time, and 5 MB.
_hidden = sys.modules.setdefault("rich", None) is None  # type: ignore[arg-type]
import structlog  # noqa: E402

if _hidden:
    del sys.modules["rich"]

log = structlog.get_logger()


class _Stderr:
    """A log that cannot be written, as on a full disk, must not stop the service."""

    def info(self, line: str) -> None:
        with suppress(OSError):
            print(line, file=sys.stderr, flush=True)

    debug = warning = error = info


def configure_log(level: str) -> None:
    first_keys = ["timestamp", "level", "event"]
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.LogfmtRenderer(key_order=first_keys, bool_as_flag=False),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=_Stderr,
    )
