"""A connection that tells what became of each message.

aiomqtt connects and reads. It hides whether the broker refused a message, gives each message a
timeout of its own, and acknowledges a message before it is stored. So those parts are done with
the paho client inside it, and only this module reaches in there.
"""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

MAX_IN_FLIGHT = 20  # Mosquitto's and paho's own limit
_UNSUPPORTED_VERSION = 0x84
_NO_TOPIC = "-"


class Lost(Exception):
    """The connection failed or ended."""


class NotAdmitted(Lost):
    """The broker refused the login."""


class HungUp(Lost):
    """The broker closed the connection on our greeting."""


class WrongVersion(Lost):
    """The broker refused our greeting's version of MQTT."""


class Mute(Lost):
    """The broker said nothing to our greeting."""


class Received(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    number: int  # to acknowledge it by; 0 if it needs none


class Connection:
    """Its callbacks run inside paho, so they should only take note and schedule the work."""

    def __init__(self, client: aiomqtt.Client) -> None:
        self.handshake_s = 0.0  # from our greeting to the broker's
        self.capacity = MAX_IN_FLIGHT  # messages that may await acknowledgement
        self.on_answer: Callable[[int, bool], None] = lambda number, accepted: None
        self.on_message: Callable[[Received], None] = lambda message: None
        self.on_subscribed: Callable[[], None] = lambda: None
        self.early: list[Received] = []  # what came before anybody listened
        self._loop = asyncio.get_running_loop()
        self._client, self._paho = client, client._client
        self.ended: asyncio.Future[Lost] = self._loop.create_future()
        self._greeted_at: float | None = None
        self._admitted = self._abandoned = False

    async def open(self) -> None:
        paho, on_connect, on_socket_open = (
            self._paho,
            self._paho.on_connect,
            self._paho.on_socket_open,
        )
        assert on_connect is not None
        assert on_socket_open is not None

        def opened(*arguments: Any) -> None:
            self._greeted_at = self._loop.time()
            on_socket_open(*arguments)
            if self._abandoned:  # while this thread was still connecting
                self.hang_up()

        def connected(*arguments: Any) -> None:
            self._connected(*arguments[3:])
            on_connect(*arguments)

        paho.on_socket_open, paho.on_connect = opened, connected
        paho.on_disconnect = lambda *_: self._end()
        paho.on_publish = lambda _, __, number, why, ___: self.on_answer(number, not why.is_failure)
        paho.on_unsubscribe = lambda _, __, number, *___: self.on_answer(number, True)
        paho.on_subscribe = lambda *_: self.on_subscribed()
        paho.on_message = self._received
        paho.manual_ack_set(True)
        self.on_message = self.early.append
        entering = asyncio.create_task(self._client.__aenter__(), name="mqtt connect")
        try:
            either: list[asyncio.Future[Any]] = [entering, self.ended]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if self.ended.done():
                raise self.ended.result()
            if error := entering.exception():
                raise (Lost if self._greeted_at is None else Mute)(str(error))
        except BaseException:
            if not entering.cancel() and not entering.cancelled():
                entering.exception()
            self.hang_up()
            raise
        paho.on_socket_register_write = lambda *_: self._flush_soon()
        self._client._disconnected.add_done_callback(self._broke)

    def publish(self, topic: str, payload: bytes, qos: int = 1, retain: bool = False) -> int:
        """Returns the number by which `on_answer` will name it."""
        return self._paho.publish(topic, payload, qos, retain).mid

    def probe(self) -> int:
        """Send the smallest packet that a broker answers, and that changes nothing."""
        return self._paho.unsubscribe(_NO_TOPIC)[1] or 0

    def subscribe(self, topics: list[tuple[str, int]]) -> None:
        self._paho.subscribe(topics)

    def acknowledge(self, message: Received) -> None:
        if message.number:
            self._paho.ack(message.number, 1)

    def flush(self) -> None:
        """Write now what would be written at the loop's next turn. Not for use in a callback."""
        if not self._paho.want_write():
            return
        try:
            self._paho.loop_write()
        except Exception:
            self._end()
            return
        # A socket nearly always has room, so the loop is asked to watch it only when it has not.
        if self._paho.want_write() and (connection := self._paho.socket()) is not None:
            self._loop.add_writer(connection.fileno(), self.flush)

    def keep_alive(self) -> None:
        """Ping the broker if that is due. Whoever calls this must do so every second from then on.

        It takes over from aiomqtt's timer, which would wake the process for this alone.
        """
        timer = self._client._misc_task
        if timer is not None and not timer.done():
            timer.cancel()
        try:
            self._paho.loop_misc()
        except Exception:
            self._end()

    def fail(self, why: Lost) -> None:
        if not self.ended.done():
            self.ended.set_result(why)

    def say_goodbye(self) -> None:
        """End the connection so that the broker sends no last will."""
        self._paho.disconnect()

    def hang_up(self) -> None:
        """Drop the connection with no goodbye. paho closes the socket when it reads the end."""
        self._abandoned = True
        self.on_answer, self.on_message = lambda *_: None, lambda _: None
        if isinstance(connection := self._paho.socket(), socket.socket):
            with suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RDWR)

    def _connected(self, reason: ReasonCode, properties: Properties | None) -> None:
        self.handshake_s = self._loop.time() - (self._greeted_at or 0)
        self.capacity = min(MAX_IN_FLIGHT, getattr(properties, "ReceiveMaximum", MAX_IN_FLIGHT))
        self._admitted = not reason.is_failure
        if reason.is_failure:
            kind = WrongVersion if reason.value == _UNSUPPORTED_VERSION else NotAdmitted
            self.fail(kind(str(reason)))

    def _received(self, _: object, __: object, message: MQTTMessage) -> None:
        number = message.mid if message.qos else 0
        self.on_message(
            Received(message.topic, bytes(message.payload), bool(message.retain), number)
        )

    def _end(self) -> None:
        kind = Lost if self._admitted else HungUp
        self.fail(kind("the other end closed the connection"))

    def _broke(self, disconnected: "asyncio.Future[None]") -> None:
        """aiomqtt puts here whatever paho raises while it reads."""
        if not disconnected.cancelled():
            disconnected.exception()
        self._end()

    def _flush_soon(self) -> None:
        self._loop.call_soon(self.flush)
