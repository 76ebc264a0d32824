"""Keeps a fleet up to date from the topics that a clinician may see."""

import asyncio
import random
import secrets
import signal
from collections.abc import Callable, Coroutine

import aiomqtt

from appraise_rt.errors import InputError
from appraise_rt.mqtt.broker import BrokerSettings, connect
from appraise_rt.mqtt.topics import ANY, clinical, status
from appraise_rt.watch.fleet import Fleet, uptime

RETRY_S = (1.0, 3.0)

Show = Callable[[Fleet], Coroutine[None, None, None]]


def topics(units: list[str]) -> list[str]:
    """What to subscribe to; never `research`. No units means all."""
    for unit in units:
        if not unit or not unit.isprintable() or set(unit) & set("/+#"):
            raise InputError(
                f"--unit {unit!r} is not a valid name for a unit. Give one without /, + or #."
            )
    return [topic for unit in units or [ANY] for topic in (status(unit), clinical(unit, ANY))]


async def watch(broker: BrokerSettings, units: list[str], show: Show) -> None:
    """Until `show` returns, or SIGINT or SIGTERM."""
    fleet, wanted = Fleet(units), topics(units)
    try:
        async with asyncio.TaskGroup() as group:
            listening = group.create_task(_listen(broker, wanted, fleet), name="listen")
            showing = group.create_task(show(fleet), name="show")
            showing.add_done_callback(lambda _: listening.cancel())
            for stop in (signal.SIGINT, signal.SIGTERM):
                asyncio.get_running_loop().add_signal_handler(stop, showing.cancel)
    except* InputError as refusal:
        raise refusal.exceptions[0] from None


async def _listen(broker: BrokerSettings, wanted: list[str], fleet: Fleet) -> None:
    identifier = f"appraise-watch-{secrets.token_hex(4)}"
    admitted = False
    while True:
        try:
            async with connect(broker, identifier) as client:
                await client.subscribe([(topic, 0) for topic in wanted])
                admitted, fleet.trouble = True, None
                async for message in client.messages:
                    fleet.take(str(message.topic), message.payload, message.retain, uptime())
        except aiomqtt.MqttError as error:
            if isinstance(error, aiomqtt.exceptions.MqttConnectError) and not admitted:
                raise InputError(
                    f"{broker.url} refused us: {error}. Check --username and --password-file."
                ) from None
            fleet.lose_broker(f"{error}; retrying")
        await asyncio.sleep(random.uniform(*RETRY_S))
