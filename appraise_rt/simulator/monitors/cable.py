"""The laptop's cable, which a story may move from one monitor to another."""

from collections.abc import Callable

from appraise_rt.simulator.monitors.monitor import Monitor
from appraise_rt.simulator.screen import Screen


class Cable:
    """Stands for whichever monitor the screens come from. Each new one has to be asked afresh."""

    def __init__(self, make: Callable[[], Monitor]) -> None:
        self._make = make
        self._monitor = make()
        self._assumed = False
        self._loose = False  # it is in no monitor, so nothing passes either way
        self.rates = self._monitor.rates

    @property
    def asked(self) -> bool:
        return self._loose or self._monitor.asked

    def assume_asked(self) -> None:
        self._assumed = True
        self._monitor.assume_asked()

    def receive(self, data: bytes) -> None:
        if not self._loose:
            self._monitor.receive(data)

    def replies(self) -> bytes:
        return self._monitor.replies()

    def send(self, screen: Screen) -> bytes:
        self._loose = screen.monitor is None
        if screen.monitor is None:
            return b""
        if screen.monitor != self._monitor.serial:
            self._monitor = self._make()
            self._monitor.serial = screen.monitor
            if self._assumed:
                self._monitor.assume_asked()
        return self._monitor.send(screen)
