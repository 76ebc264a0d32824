"""Holds a parsed table case by case, so that memory stays flat and cases may be interleaved."""

import heapq
import itertools
import os
import tempfile
import weakref
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from operator import itemgetter

import numpy as np

from appraise_rt.readings import Samples

BLOCK_ROWS = 1 << 14
MERGE_ROWS = 32  # held of each sorted block while they are merged
IN_MEMORY_BYTES = 4 << 20  # a smaller table never touches the disk


class Spool:
    """Rows of `width` numbers. The file behind it has no name, and only its owner can read it."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)  # it lives as long as any recording that reads it
        self._waiting: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._waiting_rows = 0
        self._extents: dict[str, list[tuple[int, int]]] = defaultdict(list)

    def add(self, case: str, row: Iterable[float]) -> None:
        self._waiting[case].extend(row)
        self._waiting_rows += 1
        if self._waiting_rows == BLOCK_ROWS:
            self.flush()

    def flush(self) -> None:
        for case, numbers in self._waiting.items():
            self._extents[case].append(self._write(numbers.tobytes()))
        self._waiting.clear()
        self._waiting_rows = 0

    def sort(self, case: str) -> None:
        """Order a case's rows by their first number, a block at a time. Ties keep their order."""
        runs = [
            self._write(block[np.argsort(block[:, 0], kind="stable")].tobytes())
            for block in self.blocks(case)
        ]
        if len(runs) > 1:
            merged = heapq.merge(*itertools.starmap(self._rows, runs), key=itemgetter(0))
            runs = []
            while block := array("d", itertools.chain(*itertools.islice(merged, BLOCK_ROWS))):
                runs.append(self._write(block.tobytes()))
        self._extents[case] = runs

    def _write(self, data: bytes) -> tuple[int, int]:
        return self._file.seek(0, os.SEEK_END), self._file.write(data)

    def _rows(self, offset: int, size: int) -> Iterator[list[float]]:
        step = MERGE_ROWS * self._width * 8
        for done in range(0, size, step):
            self._file.seek(offset + done)
            data = self._file.read(min(step, size - done))
            yield from np.frombuffer(data).reshape(-1, self._width).tolist()

    def blocks(self, case: str) -> Iterator[Samples]:
        """A case's rows in the order that they have, once all have been added and flushed."""
        data = bytearray()
        for offset, size in self._extents[case]:
            self._file.seek(offset)
            data += self._file.read(size)
            if len(data) >= BLOCK_ROWS * self._width * 8:
                yield np.frombuffer(data).reshape(-1, self._width)
                data = bytearray()
        if data:
            yield np.frombuffer(data).reshape(-1, self._width)
