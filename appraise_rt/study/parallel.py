"""Doing a job for each patient on all cores, and showing how far it has got."""

import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from itertools import chain, islice
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import TypeVar

from appraise_rt.errors import InputError

Job = TypeVar("Job")
Result = TypeVar("Result")

_BAR_WIDTH = 30
_BACKLOG = 8  # jobs a core, taken ahead: enough to ride out a slow one, few enough to hold


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Worker(SpawnProcess):
    """Starts without running the caller's script again, which so needs no `__main__` guard."""

    def start(self) -> None:
        script = sys.modules["__main__"]
        sys.modules["__main__"] = ModuleType("__main__")  # spawn imports whatever stands here
        try:
            super().start()
        finally:
            sys.modules["__main__"] = script


class _WithoutScript(SpawnContext):
    Process = _Worker


def worker_pool(workers: int, need_script: bool = True) -> ProcessPoolExecutor:
    """Its workers start afresh: the fork of a process that has threads can deadlock."""
    context = SpawnContext() if need_script else _WithoutScript()
    return ProcessPoolExecutor(workers, context, initializer=_stop_quietly)


def in_parallel(
    work: Callable[[Job], Result], jobs: Iterable[Job], cores: int | None = None
) -> Iterator[Result]:
    """The results, in the order of the jobs. `work` and the jobs must pickle."""
    cores, waiting = cores or all_cores(), iter(jobs)
    first = list(islice(waiting, cores))
    if len(first) < 2:
        yield from map(work, chain(first, waiting))
        return
    function = work.func if isinstance(work, partial) else work
    pool = worker_pool(len(first), need_script=function.__module__ == "__main__")
    running: deque[Future[Result]] = deque()
    try:
        for job in chain(first, waiting):
            running.append(pool.submit(work, job))
            while running and (running[0].done() or len(running) > _BACKLOG * cores):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except BrokenProcessPool:
        raise InputError(
            "a worker process was killed, most likely for lack of memory. Free some, or allow "
            "fewer cores with taskset."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _stop_quietly() -> None:
    """Ctrl-C reaches the workers too, which would each print a traceback."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def with_progress(results: Iterable[Result], label: str, total: int) -> Iterator[Result]:
    """A bar on a terminal's standard error; in a log, a line for each fifth."""
    terminal, shown = sys.stderr.isatty(), 0
    for done, result in enumerate(results, start=1):
        total = max(total, done)
        if terminal:
            bar = "#" * (_BAR_WIDTH * done // total)
            print(f"\r{label} [{bar:.<{_BAR_WIDTH}}] {done}/{total}", end="", file=sys.stderr)
        elif (fifths := 5 * done // total) > shown:
            shown = fifths
            print(f"{label} {done}/{total}", file=sys.stderr)
        sys.stderr.flush()
        yield result
    if terminal:
        print(file=sys.stderr)
