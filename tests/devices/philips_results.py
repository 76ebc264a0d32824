"""Results built from the format's offsets, apart from the simulator's encoder."""

import struct
from datetime import UTC, datetime, timedelta

from appraise_rt.devices.philips import wire
from tests.devices import bench
from tests.devices import philips_bytes as known

NAME = "philips-intellivue"
T0 = 0x001DD400  # the relative time of the captured result
NOON = datetime(2021, 4, 22, 11, 47, 26, tzinfo=UTC)  # of the captured event, 0.576 s before
h = bytes.fromhex


def sized(tag, data):
    return struct.pack(">HH", tag, len(data)) + data


def listed(*items):
    return sized(len(items), b"".join(items))


def thing(handle, *attributes):
    return struct.pack(">H", handle) + listed(*attributes)


def result(object_class, ticks, *things, part=b"", action=0xF13B, group=0):
    data = h("0001 0000" if action == 0xF13B else "0001") + struct.pack(">I", ticks % 2**32)
    data += b"\xff" * 8 + struct.pack(">3H", 1, object_class, group)
    data += listed(h("0000") + listed(*things)) if things else listed()
    command = sized(7, h("0021 0000 0000") + sized(action, data))
    return h("e1000002") + sized(5 if part else 2, part + h("0001") + command)


def numeric(observation, *more, label="00024182", handle=1):
    labels = [sized(0x0924, h(label))] if label else []
    return thing(handle, *labels, sized(0x0950, h(observation)), *more)


def pressures(code, values=(68, 46, 53), state="0000", unit="0f20"):
    digits = ("007fffff" if value is None else f"{value:08x}" for value in values)
    each = (h(f"{code + n:04x} {state} {unit} {d}") for n, d in enumerate(digits, 1))
    return thing(code & 0xFF, sized(0x094B, listed(*each)))


def stamp(seconds):
    """The time of day, so long after the captured event."""
    return f"{NOON + timedelta(seconds=seconds):%Y%m%d%H%M%S}00"


def nibp(state, values, stamp="20210401 09000000", unit="0f20"):
    each = (h(f"4a0{n} {state} {unit} {value}") for n, value in zip("756", values, strict=True))
    return thing(2, sized(0x094B, listed(*each)), sized(0x0990, h(stamp)))


HR_60 = numeric("4182 0000 0aa0 0000003c")
NO_SPO2 = numeric("4bb8 8000 0220 007fffff")
NO_NIBP = nibp("2000", ["007fffff"] * 3)
NIBP_VALUES = ["0000005d", "00000078", "ff000320"]  # mean 93, 120 over 80.0

ECG_FORMAT = (
    sized(0x098D, h("00000020")),
    sized(0x096D, h("0040 10 0e 3000")),
    sized(0x096F, h("feff f000 fd009ffb 0000 3fff")),
    sized(0x0964, h("00000000 00000001 1fff 20c7 0000 0000")),
    sized(0x0A16, listed(h("0004 8000"), h("0003 4001"), h("0002 8004"))),
)
PLETH_FORMAT = (
    sized(0x098D, h("00000040")),
    sized(0x096D, h("0020 10 0c 8000")),
    sized(0x096F, h("007fffff 007fffff 0000 0fff")),
)


def block(label, counts, state=0):
    return struct.pack(">H", label) + sized(state, struct.pack(f">{len(counts)}H", *counts))


def three_leads(*described, lead_ii=(8392,) * 64, state=0):
    leads = block(0x0143, [8000] * 64), block(0x0102, lead_ii, state), block(0x013E, [0] * 64)
    return thing(7, sized(0x0967, listed(*leads)), *described)


def bench_second(second, described=True, **ecg):
    """1.024 s of a monitor with only its ECG connected."""
    ticks = T0 + 8192 * second
    parts = zip((h("0101"), h("0202"), h("0303")), (NO_SPO2, HR_60, NO_NIBP), strict=True)
    messages = [*(result(6, ticks, each, part=part) for part, each in parts), result(6, ticks)]
    for quarter in range(4):
        turn = second % 2 if described and quarter == 3 else None
        pleth = thing(8, sized(0x096E, block(0x4BB4, [2048] * 32)), *PLETH_FORMAT * (turn == 0))
        leads = three_leads(*ECG_FORMAT * (turn == 1), **ecg)
        messages.append(result(9, ticks - 4096 + 2048 * quarter, leads, pleth))
    return messages


def bench_seconds(seconds, **options):
    return [message for second in seconds for message in bench_second(second, **options)]


def read(*messages):
    return bench.read(NAME, *map(wire.frame, messages))


def created(mode="4000", ticks=0x001DC200, later_s=0, system_id="000000000001"):
    """The captured event, with changes."""
    event = known.CREATED.replace(h("0946 0002 4000"), h(f"0946 0002 {mode}"))
    event = event.replace(h("001dc200"), struct.pack(">I", ticks % 2**32))
    event = event.replace(h(stamp(0)), h(stamp(later_s)))
    return event.replace(h("0984 0008 0006 000000000001"), h(f"0984 0008 0006 {system_id}"))


def updates(count, *things, ticks=T0):
    return [result(6, ticks + 8192 * n, *things) for n in range(count)]
