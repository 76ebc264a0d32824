"""What the monitor sends: poll results, the observations in them, and its own description."""

import struct
from enum import IntEnum
from typing import NamedTuple

from appraise_rt.devices.philips import wire
from appraise_rt.devices.philips.wire import PAIR, U16, U32, Attributes
from appraise_rt.devices.units import Unit

PERIODIC_POLL, SINGLE_POLL = 0xF13B, 0x0C16  # actions
MONITOR_CREATED = 0x0D06  # the event that follows an association
ALL_ATTRIBUTES = 0  # as an attribute group

RESULT_HEADER = struct.Struct(">I8s3H")  # relative and absolute time, 1, class, attribute group
EVENT_LEAD = 4 + 4 + len(wire.WHOLE_MONITOR)  # its time, type and length, and the object again
OBSERVATION = struct.Struct(">3H4s")  # id, state, unit, value

UNUSABLE, INVALID, UNAVAILABLE, DEMO_DATA = 0xFF00, 0x8000, 0x2000, 0x0400  # in a state
MONITORING, DEMO, SERVICE, STANDBY = 0x4000, 0x2000, 0x1000, 0x0002  # in the operating mode

NUMERICS_PERIOD, WAVES_PERIOD = 8192, 2048  # ticks between results


class ObjectClass(IntEnum):
    NUMERICS = 0x06
    WAVES = 0x09
    MONITOR = 0x21


class Attribute(IntEnum):
    OPERATING_MODE = 0x0946
    OBSERVATIONS = 0x094B
    OBSERVATION = 0x0950
    BLOCKS = 0x0967
    SAMPLE_FORMAT = 0x096D
    BLOCK = 0x096E
    SCALE = 0x096F
    ABSOLUTE_TIME = 0x0987
    SAMPLE_PERIOD = 0x098D
    RELATIVE_TIME = 0x098F
    MEASURED_AT = 0x0990
    SPECIAL_SAMPLES = 0x0A16
    POLL_DURATION = 0xF13E
    WAVE_LIST = 0xF23A


# The codes are those of ISO/IEEE 11073's nomenclature.
PARAMETERS = {
    0x4182: "hr",
    0x500A: "rr",
    0x4BB8: "spo2",
    0x4822: "pulse",
    0x4B48: "temp",
    0x4A05: "sbp",
    0x4A06: "dbp",
    0x4A07: "map",
}
# What serves while the parameter above has no value, the best first. A temperature takes the code
# of the site that its probe is labelled with; the skin's and the airway's are not the body's.
STAND_INS = {
    0x5012: "rr",  # from the airway
    0x4B60: "temp",  # core
    0x4B5C: "temp",  # body
    0x4B64: "temp",  # oesophagus
    0xE004: "temp",  # rectum
    0x4B6C: "temp",  # nasopharynx
    0x4B78: "temp",  # eardrum
}
UNIT_CODES: dict[int, Unit] = {
    0x0AA0: "/min",  # beats
    0x0AE0: "/min",  # breaths
    0x0220: "%",
    0x0F20: "mmHg",
    0x0F03: "kPa",
    0x17A0: "C",
    0x1140: "F",
}


class PollResult(NamedTuple):
    ticks: int  # relative time; for waves, that of the blocks' first samples
    object_class: int
    group: int
    objects: list[tuple[int, Attributes]]  # each with its handle


class Observation(NamedTuple):
    parameter: int
    state: int
    unit: int
    value: float | None  # None unless the state lets it be used
    measured_at: float | None  # seconds since 1970


class Description(NamedTuple):
    """What the monitor says of itself; None for what it left out."""

    mode: int | None
    clocks: tuple[int, float] | None  # one moment in relative ticks and in seconds since 1970


def unpack_poll_result(body: bytes) -> PollResult | None:
    """None for the result of any other action."""
    action, data, _ = wire.untag(body)
    if action not in (PERIODIC_POLL, SINGLE_POLL):
        return None
    # The poll's number leads, and then a sequence number if it is periodic. The time says more.
    offset = PAIR.size if action == PERIODIC_POLL else U16.size
    ticks, _, _, object_class, group = RESULT_HEADER.unpack_from(data, offset)
    objects = [
        (int.from_bytes(context + handle), wire.unpack_attributes(attributes))
        for context, members in wire.unpack_list(data, offset + RESULT_HEADER.size, U16.size)
        for handle, attributes in wire.unpack_list(members, lead=U16.size)
    ]
    return PollResult(ticks, object_class, group, objects)


def unpack_event(body: bytes) -> Attributes | None:
    """The monitor's attributes, if this is the event that brings them."""
    event, _ = PAIR.unpack_from(body, U32.size)
    return wire.unpack_attributes(body, EVENT_LEAD) if event == MONITOR_CREATED else None


def observations(attributes: Attributes) -> list[Observation]:
    data = attributes.get(Attribute.OBSERVATION, b"")
    if Attribute.OBSERVATIONS in attributes:
        data += wire.untag(attributes[Attribute.OBSERVATIONS])[1]
    at = wire.unpack_time(attributes.get(Attribute.MEASURED_AT, wire.NO_TIME))
    return [
        Observation(
            parameter, state, unit, None if state & UNUSABLE else wire.unpack_float(value), at
        )
        for parameter, state, unit, value in OBSERVATION.iter_unpack(data)
    ]


def describe(attributes: Attributes) -> Description:
    mode = clocks = None
    if Attribute.OPERATING_MODE in attributes:
        (mode,) = U16.unpack(attributes[Attribute.OPERATING_MODE])
    wall = wire.unpack_time(attributes.get(Attribute.ABSOLUTE_TIME, wire.NO_TIME))
    if wall is not None and Attribute.RELATIVE_TIME in attributes:
        clocks = (U32.unpack(attributes[Attribute.RELATIVE_TIME])[0], wall)
    return Description(mode, clocks)
