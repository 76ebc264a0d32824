"""A simulated monitor in real time. Its patient's time runs on while nobody reads the line."""

import fcntl
import socket
import termios
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime

from appraise_rt.devices.profiles import load_profile
from appraise_rt.simulator.monitors import make_monitor
from appraise_rt.simulator.scenarios import screens

PROFILE = "ge-s5"  # as in the example config; it has a clock, and must be asked for its data
SECONDS = 3 * 3600
GLANCE_S = 0.05


class Monitor:
    def __init__(self) -> None:
        self.line: socket.socket | None = None  # to the guest's adapter
        threading.Thread(target=self._play, daemon=True).start()

    def _play(self) -> None:
        monitor = make_monitor(load_profile(PROFILE), datetime.now(UTC).replace(microsecond=0))
        due = time.monotonic()
        for screen in screens("stable", 1, SECONDS, monitor.rates):
            due += 1
            while time.monotonic() < due:
                time.sleep(GLANCE_S)
                monitor.receive(self._read())
            self._write(monitor.replies() + monitor.send(screen))

    def _read(self) -> bytes:
        with suppress(OSError):
            if line := self.line:
                return line.recv(4096, socket.MSG_DONTWAIT)
        return b""

    def _write(self, data: bytes) -> None:
        """A wire keeps nothing, so a second is dropped if the last has not been taken."""
        with suppress(OSError, ValueError):
            if (line := self.line) and not any(fcntl.ioctl(line, termios.TIOCOUTQ, bytes(4))):
                line.send(data, socket.MSG_DONTWAIT)
