"""Keeps the view on a terminal, or in a log, up to date."""

import asyncio
import os
from contextlib import suppress
from datetime import datetime

from rich.console import Console, Group
from rich.live import Live

from appraise_rt.watch.fleet import Fleet, uptime
from appraise_rt.watch.view import frame

REDRAW_S = 0.5
PRINT_S = 2.0  # between plain frames


async def show(fleet: Fleet, broker: str) -> None:
    console = Console()
    draw = _redraw if console.is_terminal and not console.is_dumb_terminal else _print
    await draw(fleet, broker, console)


async def _redraw(fleet: Fleet, broker: str, console: Console) -> None:
    with Live(console=console, screen=True, auto_refresh=False) as live:
        while True:
            lines = frame(fleet, broker, uptime(), console.height)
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
            text = "\n".join(line.plain for line in frame(fleet, broker, uptime()))
            if text != last:
                stamped = f"--- {datetime.now().astimezone():%X}\n{text}\n\n"
                os.write(console.file.fileno(), stamped.encode())  # unbuffered, to leave no rest
            last = text
            await asyncio.sleep(PRINT_S)
