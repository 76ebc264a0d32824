"""Keeps the serial port open, and moves bytes between it and the unit."""

import asyncio
import io
import os
import termios
from contextlib import nullcontext, suppress

import serial

from appraise_rt.devices.profiles import Line
from appraise_rt.service import clock
from appraise_rt.service.claims import claim_device
from appraise_rt.service.codes import Code
from appraise_rt.service.port import PortError, open_port
from appraise_rt.service.unit import Unit
from appraise_rt.service.waiting import at_most, backoff

READ_BYTES = 4096  # so that a backlog is taken in short turns
GATHER_S = 0.25  # the longest that the start of a frame waits for its end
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
    """One opening of the port."""

    def __init__(self, unit: Unit, port: serial.Serial) -> None:
        self._unit = unit
        self._port = port
        self._driver = unit.conversation.driver
        self._gathered = b""
        self._gathered_at = 0.0
        try:
            self._descriptor: int | None = port.fileno()
        except io.UnsupportedOperation:
            self._descriptor = None

    async def serve(self) -> None:
        """Returns when the port fails."""
        try:
            while self._turn():
                await self._wait()
        except asyncio.CancelledError:
            self._send(self._driver.farewell())
            raise
        finally:
            self._hand_over(clock.now())
            await self._close()

    def _turn(self) -> bool:
        try:
            data = self._port.read(READ_BYTES) if self._unit.wants_input else b""
        except (OSError, termios.error):
            return False
        now = clock.now()
        if not self._gathered:
            self._gathered_at = now.uptime
        self._gathered += data
        # A few bytes at a time would swell the capture, and they are no use until a frame ends.
        ended = any(mark in data for mark in self._driver.terminators)
        if ended or len(self._gathered) >= READ_BYTES or now.uptime - self._gathered_at >= GATHER_S:
            self._hand_over(now)
        self._send(self._driver.requests(now.uptime))
        return True

    def _hand_over(self, now: clock.Moment) -> None:
        chunk, self._gathered = self._gathered, b""
        if chunk:
            self._unit.receive(chunk, now)

    async def _wait(self) -> None:
        if self._descriptor is None or not self._unit.wants_input:
            await asyncio.sleep(POLL_S)
            return
        loop, readable = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(self._descriptor, readable.set)
        try:
            await at_most(GATHER_S, readable)
        finally:
            loop.remove_reader(self._descriptor)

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
