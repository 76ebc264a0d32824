"""Listens to the broker and keeps the view up to date, until SIGINT or SIGTERM."""

import asyncio
import os
import random
import secrets
import signal
import time
from contextlib import suppress
from datetime import datetime

import aiomqtt
from rich.console import Console, Group
from rich.live import Live

from appraise_rt.errors import InputError
from appraise_rt.mqtt.broker import BrokerSettings, connect
from appraise_rt.mqtt.topics import ANY, clinical, status
from appraise_rt.watch.fleet import Fleet
from appraise_rt.watch.view import frame

REDRAW_S = 0.5
PRINT_S = 2.0  # between plain frames
RETRY_S = (1.0, 3.0)


def topics(units: list[str]) -> list[str]:
    """What to subscribe to; never `research`. No units means all."""
    for unit in units:
        if not unit or not unit.isprintable() or set(unit) & set("/+#"):
            raise InputError(f"--unit {unit!r} is no unit's name. Give one without /, + or #.")
    return [topic for unit in units or [ANY] for topic in (status(unit), clinical(unit, ANY))]


async def watch(broker: BrokerSettings, units: list[str], console: Console) -> None:
    fleet, wanted = Fleet(units), topics(units)
    draw = _redraw if console.is_terminal and not console.is_dumb_terminal else _print
    try:
        async with asyncio.TaskGroup() as group:
            listening = group.create_task(_listen(broker, wanted, fleet), name="listen")
            drawing = group.create_task(draw(fleet, broker.url, console), name="draw")
            drawing.add_done_callback(lambda _: listening.cancel())
            for stop in (signal.SIGINT, signal.SIGTERM):
                asyncio.get_running_loop().add_signal_handler(stop, drawing.cancel)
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
                    fleet.take(
                        str(message.topic), message.payload, message.retain, time.monotonic()
                    )
        except aiomqtt.MqttError as error:
            if isinstance(error, aiomqtt.exceptions.MqttConnectError) and not admitted:
                raise InputError(
                    f"{broker.url} refused us: {error}. Check --username and --password-file."
                ) from None
            fleet.lose_broker(f"{error}; retrying")
        await asyncio.sleep(random.uniform(*RETRY_S))


async def _redraw(fleet: Fleet, broker: str, console: Console) -> None:
    with Live(console=console, screen=True, auto_refresh=False) as live:
        while True:
            lines = frame(fleet, broker, time.monotonic(), console.height)
            for line in lines:
                line.no_wrap, line.overflow = True, "ellipsis"
            live.update(Group(*lines), refresh=True)
            await asyncio.sleep(REDRAW_S)


async def _print(fleet: Fleet, broker: str, console: Console) -> None:
    """For a pipe or a log: a frame whenever it has changed, until the reader has had enough."""
    last = ""
    await asyncio.sleep(REDRAW_S)  # for the connection, and the retained statuses
    with suppress(BrokenPipeError):
        while True:
            text = "\n".join(line.plain for line in frame(fleet, broker, time.monotonic()))
            if text != last:
                stamped = f"--- {datetime.now().astimezone():%X}\n{text}\n\n"
                os.write(console.file.fileno(), stamped.encode())  # unbuffered, to leave no rest
            last = text
            await asyncio.sleep(PRINT_S)
