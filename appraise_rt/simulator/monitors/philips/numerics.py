"""A screen's numbers, as the objects of an IntelliVue's poll result."""

from appraise_rt.devices.philips import parameters, results, wire
from appraise_rt.devices.philips.results import Attribute
from appraise_rt.devices.philips.wire import U32
from appraise_rt.devices.stream import PRESSURES
from appraise_rt.devices.units import UNITS
from appraise_rt.readings import Flag
from appraise_rt.simulator.monitors.monitor import shown, shown_co2, shown_line
from appraise_rt.simulator.monitors.philips.messages import Objects
from appraise_rt.simulator.screen import Screen

LINE = parameters.ARTERIES[0]
CODES = {
    **{name: code for code, name in reversed(parameters.PARAMETERS.items())},
    **{name: code for code, name in LINE.numbers.items()},
    "art_pulse": parameters.LINE_PULSE,
    "temp": parameters.TEMPERATURE,
}
LABELS = {"sbp": 0x00024A04, "art_sbp": 0x00020000 | LINE.code, "art_pulse": LINE.pulse_label}
# The numbers of each object. Its place here is its handle.
OBJECTS = (
    *((name,) for name in ("hr", "rr", "spo2", "pulse", "temp")),
    PRESSURES,
    ("cuff_pulse",),
    ("art_sbp", "art_dbp", "art_map"),
    *((name,) for name in ("art_pulse", "etco2", "co2_rr")),
)
BREATHS = 0x0AE0  # the unit


def numeric_objects(screen: Screen, cuff_stamp: bytes, labelled: bool) -> Objects:
    numbers = shown(screen) | shown_line(screen) | shown_co2(screen)
    if screen.numerics.hr_source is not None:  # its HR is the ECG's alone
        numbers["hr"] = None
    objects = {}
    for handle, names in enumerate(OBJECTS):
        if (first := names[0]) not in numbers:
            continue
        seen = [_observation(name, numbers[name], screen.numerics.flags) for name in names]
        attributes: dict[int, bytes] = {Attribute.OBSERVATION: seen[0]}
        if seen[1:]:
            attributes = {Attribute.OBSERVATIONS: wire.pack_list(seen)}
        if first in ("sbp", "cuff_pulse"):
            attributes[Attribute.MEASURED_AT] = cuff_stamp
        if labelled:
            attributes[Attribute.LABEL] = U32.pack(LABELS.get(first, 0x00020000 | CODES[first]))
        objects[handle] = attributes
    return objects


def _observation(name: str, value: float | None, flags: frozenset[Flag]) -> bytes:
    state = results.UNAVAILABLE if value is None else 0
    if Flag.DEMO_MODE in flags:
        state |= results.DEMO_DATA
    if Flag.ARTERIAL_UNREADY in flags and name.startswith("art_"):
        state |= results.CALIBRATING
    codes = (code for code, unit in parameters.UNIT_CODES.items() if unit == UNITS[name][0])
    unit = BREATHS if name.endswith("rr") else next(codes)
    return results.OBSERVATION.pack(CODES[name], state, unit, wire.pack_float(value, decimals=1))
