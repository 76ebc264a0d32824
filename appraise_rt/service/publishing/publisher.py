"""Keeps a connection to the broker, and sends status, research and clinical messages over it."""

import asyncio
import gc
import socket
from contextlib import suppress

import aiomqtt

from appraise_rt.events import Vitals
from appraise_rt.mqtt import topics
from appraise_rt.mqtt.broker import BrokerSettings, connect
from appraise_rt.mqtt.status import Status
from appraise_rt.service.host import clock
from appraise_rt.service.host.log import log
from appraise_rt.service.host.waiting import backoff
from appraise_rt.service.publishing.outbox import Batch
from appraise_rt.service.unit import Unit

HEARTBEAT_S = 10  # the status is sent, and acknowledged, this often: a dead link shows in time
RECONNECT_S = (0.5, 10.0)
STEADY_S = 30  # a connection that lasted this long starts the delays afresh


class Publisher:
    def __init__(self, unit: Unit, settings: BrokerSettings) -> None:
        self._unit = unit
        self._settings = settings
        self._name = unit.config.unit
        self._offline = Status(unit=unit.config.unit, online=False).payload()
        self._research, self._clinical, self._status = (asyncio.Event() for _ in range(3))
        self._shown: dict[str, object] = {}
        self._shown_at = 0.0
        self._leaving = False
        self.left = asyncio.Event()

    @property
    def has_work(self) -> bool:
        return self._unit.post.outbox.has_unsent or self._unit.post.clinical.has_unsent

    def wake(self) -> None:
        """Something may be ready to send. A task with nothing to do is left asleep."""
        if self._leaving or self._unit.post.outbox.has_unsent:
            self._research.set()
        if self._leaving or self._unit.post.clinical.has_unsent:
            self._clinical.set()

    def show(self, status: Status) -> None:
        """Send the status if it has changed, or if it is time to."""
        untimed, now = {**vars(status), "time": None}, clock.now().uptime
        if untimed != self._shown or now - self._shown_at >= HEARTBEAT_S:
            self._shown, self._shown_at = untimed, now
            self._status.set()

    def leave(self) -> None:
        """Send what is ready, then say that the unit is offline; `left` is set after that."""
        self._leaving = True
        self._status.set()
        self.wake()
        if self._unit.post.broker != "connected":
            self.left.set()

    async def run(self) -> None:
        delays = backoff(*RECONNECT_S)
        while not self._leaving:
            began = clock.now().uptime
            try:
                await self._connect_and_send()
            except* Exception as errors:  # nothing about the broker may stop the recording
                self._unit.post.broker_trouble = self._why(errors.exceptions[0])
                log.debug("broker_unreachable", why=self._unit.post.broker_trouble)
            _honour_cancellation()
            gc.collect()  # paho leaves the socket of a failed TLS handshake to the collector
            self._unit.post.broker = "disconnected"
            if clock.now().uptime - began > STEADY_S:
                delays = backoff(*RECONNECT_S)
            await asyncio.sleep(0 if self._leaving else next(delays))
        self.left.set()

    def _why(self, error: BaseException) -> str:
        # Once connected, the error tells which kind of message failed, so it is not passed on.
        if self._unit.post.broker == "connected":
            return "the connection was lost; events wait on disk"
        return f"cannot connect ({error}); events wait on disk"

    async def _connect_and_send(self) -> None:
        will = aiomqtt.Will(topics.status(self._name), self._offline, qos=1, retain=True)
        client = connect(self._settings, f"appraise-{self._unit.config.unit}", will)
        try:
            await client.__aenter__()
            _honour_cancellation()
            self._unit.post.broker, self._unit.post.broker_trouble = "connected", None
            async with asyncio.TaskGroup() as tasks:
                watch = tasks.create_task(_until_disconnected(client), name="mqtt watch")
                senders = (self._send_status, self._send_clinical, self._send_research)
                # Each has a task: in Python 3.11 a failed batch leaves its task marked cancelled.
                await asyncio.wait([tasks.create_task(s(client), name=s.__name__) for s in senders])
                await _publish(client, will.topic, self._offline, retain=True)
                watch.cancel()
            await client.__aexit__(None, None, None)
        finally:
            _hang_up(client)

    async def _send_status(self, client: aiomqtt.Client) -> None:
        while not self._leaving:
            status = self._unit.status()
            self.show(status)
            self._status.clear()
            await _publish(client, topics.status(self._name), status.payload(), retain=True)
            await self._status.wait()

    async def _send_research(self, client: aiomqtt.Client) -> None:
        outbox = self._unit.post.outbox
        while True:
            self._research.clear()
            if batch := outbox.next_batch(clock.now().uptime):
                await self._send_batch(client, batch)
            elif self._leaving:
                return
            else:
                await self._research.wait()

    async def _send_batch(self, client: aiomqtt.Client, batch: Batch) -> None:
        if batch.messages is None:
            try:
                await asyncio.to_thread(batch.read)
            except OSError:
                self._unit.post.outbox.give_up(batch)
                return
        async with asyncio.TaskGroup() as tasks:  # tasks start, and so publish, in this order
            for kind, payload in batch.messages or ():
                tasks.create_task(_publish(client, topics.research(self._name, kind), payload))
        self._unit.post.outbox.acknowledge(batch)

    async def _send_clinical(self, client: aiomqtt.Client) -> None:
        queue = self._unit.post.clinical
        while True:
            self._clinical.clear()
            if event := queue.take(clock.now().uptime, self._unit.case):
                topic, qos = (
                    topics.clinical(self._name, event.type),
                    0 if isinstance(event, Vitals) else 1,
                )
                try:
                    await _publish(client, topic, event.model_dump_json(), qos=qos)
                except BaseException:
                    queue.put_back(event, clock.now().uptime)
                    raise
            elif self._leaving:
                return
            else:
                await self._clinical.wait()


async def _publish(
    client: aiomqtt.Client, topic: str, payload: str | bytes, *, qos: int = 1, retain: bool = False
) -> None:
    await client.publish(topic, payload, qos, retain)
    _honour_cancellation()


def _honour_cancellation() -> None:
    """aiomqtt uses `wait_for`, which in Python 3.11 can swallow a cancellation."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


async def _until_disconnected(client: aiomqtt.Client) -> None:
    async for _ in client.messages:  # there are none, but a lost connection raises here
        pass


def _hang_up(client: aiomqtt.Client) -> None:
    """Drop the connection with no goodbye, so that the broker sends the last will.

    aiomqtt has no call for this, and leaves its socket open when the broker never answers.
    """
    client._client.on_disconnect = None  # nobody waits for it, and it raises if cancelled
    if isinstance(connection := client._client.socket(), socket.socket):
        with suppress(OSError):
            socket.socket.shutdown(connection, socket.SHUT_RDWR)
