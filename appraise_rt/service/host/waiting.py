"""Ways for the daemon's tasks to wait, none of them for ever."""

import asyncio
import random
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")


def backoff(first_s: float, longest_s: float) -> Iterator[float]:
    """Doubling delays, jittered so that a fleet does not come back all at once."""
    delay = first_s
    while True:
        yield delay * random.uniform(0.75, 1)
        delay = min(2 * delay, longest_s)


async def at_most(seconds: float, event: asyncio.Event) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


class DetachedThreads(ThreadPoolExecutor):
    """Threads that the process does not wait for: a hung disk or lookup cannot delay a stop."""

    def submit(self, fn: Callable[..., T], /, *args: object, **kwargs: object) -> Future[T]:
        future: Future[T] = Future()

        def run() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(fn(*args, **kwargs))
                except BaseException as error:
                    future.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        return future
