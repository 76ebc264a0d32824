"""The service's log: one line of key=value pairs an event, on standard error."""

import io
import os
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress

# structlog loads rich, if it can, for coloured tracebacks that the service never prints. Hiding
# rich for the length of this import saves a tenth of the start-up time, and 5 MB.
_hidden = sys.modules.setdefault("rich", None) is None  # type: ignore[arg-type]
import structlog  # noqa: E402

if _hidden:
    del sys.modules["rich"]

WAITING_LINES = 1000  # while the log is blocked; the newest are kept
DRAIN_S = 2.0  # for those that wait at a stop

log = structlog.get_logger()


class _Stderr:
    def info(self, line: str) -> None:
        with suppress(OSError):
            sys.stderr.write(line + "\n")

    debug = warning = error = info


class _Spool(io.TextIOBase):
    """Takes lines at once, for a thread to write."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._lines: deque[str] = deque(maxlen=WAITING_LINES)
        self._dropped = 0
        self._writing = False
        self._changed = threading.Condition()
        threading.Thread(target=self._work, name="log", daemon=True).start()

    def write(self, text: str) -> int:
        with self._changed:
            self._dropped += len(self._lines) == WAITING_LINES
            self._lines.append(text)
            self._changed.notify_all()
        return len(text)

    def drain(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._lines and not self._writing, DRAIN_S)

    def _work(self) -> None:
        while True:
            with self._changed:
                self._writing = False
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._lines)
                note = f"level=warning event=log_was_blocked lines_lost={self._dropped}\n"
                text = (note if self._dropped else "") + "".join(self._lines)
                self._lines.clear()
                self._dropped, self._writing = 0, True
            data = text.encode(errors="backslashreplace")
            with suppress(OSError):
                while data:
                    data = data[os.write(self._descriptor, data) :]


@contextmanager
def log_without_waiting() -> Iterator[None]:
    """Keep a log that blocks or fails from stopping the service: a terminal after Ctrl-S, a pipe
    that nobody reads, a full disk. It holds for all that any library writes to standard error.
    """
    spool = _Spool(2)
    try:
        with redirect_stderr(spool):
            yield
    finally:
        spool.drain()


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
