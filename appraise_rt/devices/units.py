"""The units that monitors use, and the way from each to ours: /min, %, mmHg, degrees Celsius."""

from typing import Literal

Unit = Literal["/min", "%", "mmHg", "kPa", "C", "F"]

MMHG_PER_KPA = 7.50062

_RATE: tuple[Unit, ...] = ("/min",)
_PRESSURE: tuple[Unit, ...] = ("mmHg", "kPa")

# Every number that a driver reads, with the units that it may come in. The first is ours.
UNITS: dict[str, tuple[Unit, ...]] = {
    "hr": _RATE,
    "rr": _RATE,
    "spo2": ("%",),
    "pulse": _RATE,
    "temp": ("C", "F"),
    "sbp": _PRESSURE,
    "dbp": _PRESSURE,
    "map": _PRESSURE,
    "cuff_pulse": _RATE,
    "art_sbp": _PRESSURE,
    "art_dbp": _PRESSURE,
    "art_map": _PRESSURE,
    "art_pulse": _RATE,
    "etco2": _PRESSURE,
    "co2_rr": _RATE,  # counted at the airway; `rr` is counted at the chest
}


def to_ours(value: float, unit: Unit | None) -> float:
    if unit == "kPa":
        return round(value * MMHG_PER_KPA, 1)
    if unit == "F":
        return round((value - 32) / 1.8, 2)
    return value


def from_ours(value: float, unit: Unit | None) -> float:
    if unit == "kPa":
        return value / MMHG_PER_KPA
    if unit == "F":
        return value * 1.8 + 32
    return value
