"""Holds a parsed table case by case, so that memory stays flat and cases may be interleaved."""

import tempfile
import weakref
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from appraise_rt.readings import Samples

BLOCK_ROWS = 1 << 14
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
            self._extents[case].append((self._file.tell(), self._file.write(numbers)))
        self._waiting.clear()
        self._waiting_rows = 0

    def blocks(self, case: str) -> Iterator[Samples]:
        """A case's rows in the file's order, once all have been added and flushed."""
        data = bytearray()
        for offset, size in self._extents[case]:
            self._file.seek(offset)
            data += self._file.read(size)
            if len(data) >= BLOCK_ROWS * self._width * 8:
                yield np.frombuffer(data).reshape(-1, self._width)
                data = bytearray()
        if data:
            yield np.frombuffer(data).reshape(-1, self._width)
