"""One case's reliable vitals as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Seconds = NDArray[np.int64]


@dataclass(frozen=True, slots=True, eq=False)
class Trace:
    """Times are seconds since the case began."""

    name: str
    t: Seconds  # every second that has data, reliable or not, in order
    values: Mapping[str, Floats]  # by vital, one for each of `t`; NaN unless present and reliable
    spacing: float = 1.0  # the usual seconds between numerics
    ended: int | None = None  # where the case ran on after its last data

    @property
    def end(self) -> int:
        """The case's last second."""
        if self.ended is not None:
            return self.ended
        return int(self.t[-1]) if len(self.t) else 0

    def series(self, vital: str, until: float = np.inf) -> tuple[Seconds, Floats]:
        """The times and values of one vital's reliable numbers, up to and including `until`."""
        values = self.values.get(vital)
        if values is None:
            return self.t[:0], np.empty(0)
        kept = ~np.isnan(values) & (self.t <= until)
        return self.t[kept], values[kept]
