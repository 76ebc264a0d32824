"""From one vital's reliable values to the measurements that the strategies count.

The paper's sensor gave one value every 2 min. Here a measurement is the median of a 2 min slot,
counted from the start of the case and dated at the slot's last second, or one row of a sparser
table. A slot with no reliable value gives no measurement.
"""

from statistics import median
from typing import NamedTuple

# Finer than any monitor. Values and limits are both rounded to it, so that 38.38 does not
# exceed 38 plus 1% by the last bit of a float.
DECIMALS = 4


class Measurement(NamedTuple):
    t: int
    value: float


class Measurer:
    def __init__(self, measurement_s: int, spacing: float) -> None:
        self._slot_s = 1 if spacing >= measurement_s else measurement_s
        self._values: list[float] = []
        self._due = 0

    def add(self, t: int, value: float) -> Measurement | None:
        """Take the value of second `t`; return the measurement of an earlier slot, if one ended."""
        ended = self.close(t - 1)
        self._due = t - t % self._slot_s + self._slot_s - 1
        self._values.append(value)
        return ended

    def close(self, t: int) -> Measurement | None:
        """The open slot's measurement, if the slot is over at the end of second `t`."""
        if not self._values or t < self._due:
            return None
        value = round(median(self._values), DECIMALS)
        self._values.clear()
        return Measurement(self._due, value)
