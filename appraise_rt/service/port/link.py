"""Keeps the serial port open, and moves bytes between it and the unit."""

import asyncio
import io
import os
import termios
from collections.abc import Callable
from contextlib import nullcontext, suppress

import serial

from appraise_rt.devices.profiles import Line
from appraise_rt.service.codes import Code
from appraise_rt.service.host import clock
from appraise_rt.service.host.claims import claim_device
from appraise_rt.service.host.waiting import backoff
from appraise_rt.service.port.opening import PortError, open_port
from appraise_rt.service.unit import Unit

READ_BYTES = 4096  # so that a backlog is taken in short turns
GATHER_S = 0.25  # the longest that the start of a frame waits for its end
ASK_S = 0.25  # as `Driver.requests` asks
POLL_S = 0.02  # for a port with no descriptor to wait on
REOPEN_S = (0.2, 2.0)


async def keep_link(unit: Unit, line: Line) -> None:
    name = unit.config.port
    delays = backoff(*REOPEN_S)
    while True:
        try:
            port = await asyncio.to_thread(open_port, name, line)
        except PortError as error:
            unit.conversation.lost(error)
        else:
            opened = clock.now().uptime
            unit.conversation.opened(opened)
            with claim_device(name) or nullcontext():
                await _Link(unit, port).serve()
            detail = f"{name} went away; check the adapter and its cable"
            unit.conversation.lost(PortError(Code.PORT_MISSING, detail))
            if clock.now().uptime - opened > REOPEN_S[1]:
                delays = backoff(*REOPEN_S)
        unit.tick(clock.now())
        await asyncio.sleep(next(delays))


class _Link:
    """One opening of the port.

    It runs on plain callbacks: a frame comes in a dozen reads, and waking a task for each would
    cost more than the analysis does.
    """

    def __init__(self, unit: Unit, port: serial.Serial) -> None:
        self._unit = unit
        self._port = port
        self._driver = unit.conversation.driver
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[None] = self._loop.create_future()
        self._gathered = b""
        self._timers: dict[Callable[[], None], asyncio.TimerHandle] = {}
        try:
            self._descriptor: int | None = port.fileno()
        except io.UnsupportedOperation:
            self._descriptor = None

    async def serve(self) -> None:
        """Returns when the port fails."""
        try:
            self._listen()
            if self._ask():
                self._after(ASK_S, self._keep_asking)
            await self._ended
        except asyncio.CancelledError:
            self._send(self._driver.farewell())
            raise
        finally:
            self._stop_listening()
            self._hand_over()
            for timer in self._timers.values():
                timer.cancel()
            await self._close()

    def _call(self, step: Callable[[], None]) -> None:
        """asyncio would only log a callback's error. This hands it to `serve`."""
        try:
            if not self._ended.done():
                step()
        except Exception as error:
            self._ended.set_exception(error)

    def _after(self, seconds: float, step: Callable[[], None]) -> None:
        self._timers[step] = self._loop.call_later(seconds, self._call, step)

    def _listen(self) -> None:
        if self._descriptor is None:
            self._read()
            self._after(POLL_S, self._listen)
        else:
            self._loop.add_reader(self._descriptor, self._call, self._read)

    def _stop_listening(self) -> None:
        if self._descriptor is not None:
            self._loop.remove_reader(self._descriptor)

    def _read(self) -> None:
        if not self._unit.wants_input:
            if self._descriptor is not None:
                self._stop_listening()
                self._after(POLL_S, self._listen)
            return
        try:
            data = self._port.read(READ_BYTES)
        except (OSError, termios.error):
            self._ended.set_result(None)
            return
        # A few bytes at a time would swell the capture, and they are no use until a frame ends.
        first, self._gathered = not self._gathered, self._gathered + data
        if len(self._gathered) >= READ_BYTES or any(m in data for m in self._driver.terminators):
            self._hand_over()
            self._ask()
        elif first and data:
            self._after(GATHER_S, self._hand_over)

    def _hand_over(self) -> None:
        if timer := self._timers.pop(self._hand_over, None):
            timer.cancel()
        chunk, self._gathered = self._gathered, b""
        if chunk:
            self._unit.receive(chunk, clock.now())

    def _keep_asking(self) -> None:
        self._ask()
        self._after(ASK_S, self._keep_asking)

    def _ask(self) -> bool:
        requests = self._driver.requests(clock.now().uptime)
        self._send(requests)
        return bool(requests)

    def _send(self, data: bytes) -> None:
        """What flow control holds back is dropped: a driver asks again when no data comes."""
        if not data:
            return
        with suppress(OSError):  # a port that is gone shows at the next read
            if self._descriptor is None:
                self._port.write(data)
            else:  # pyserial's write waits, or spins, while the line is blocked
                data = data[: os.write(self._descriptor, data)]
            self._unit.sent(data, clock.now())

    async def _close(self) -> None:
        with suppress(OSError, termios.error, AttributeError):  # a socket has no `out_waiting`
            if self._port.out_waiting:  # the kernel would wait 30 s for a blocked line to drain
                await asyncio.sleep(GATHER_S)
                self._port.reset_output_buffer()
        with suppress(OSError):
            await asyncio.to_thread(self._port.close)
