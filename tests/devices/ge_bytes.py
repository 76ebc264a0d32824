"""GE records spelt out by their offsets, sharing nothing with the driver or the simulator."""

import struct

NOON = 1_700_000_000
ECG, P1, P2, CUFF, T1, T2, SPO2, CO2, P6 = 0, 16, 30, 72, 86, 94, 118, 132, 254
NONE = -32767
LIVE = 3
BEATING = {ECG: (0x4B, 0x1200, 80, NONE, NONE, NONE, 16)}


def record(kind, counter, t, subrecords, level=10, plug=0):
    directory = data = b""
    for number, subrecord in subrecords:
        directory += struct.pack("<HB", len(data), number)
        data += subrecord
    header = struct.pack("<HBBHI4xH", 40 + len(data), counter % 256, level, plug, NOON + t, kind)
    whole = header + (directory + b"\0\0\xff").ljust(24, b"\0") + data
    whole += bytes([sum(whole) % 256])
    return b"\x7e" + whole.replace(b"\x7d", b"\x7d\x5d").replace(b"\x7e", b"\x7d\x5e") + b"\x7e"


def numerics(t, groups, counter=None, **identity):
    """`groups` gives, by offset, a status, a label and values. One every 5 s counts by itself."""
    basic = bytearray(struct.pack("<h", NONE) * 135)
    for offset in (0, 16, 30, 44, 58, 72, 86, 94, 102, 110, 118, 132, 240, 254):
        struct.pack_into("<IH", basic, offset, 0, 0)
    for offset, (status, label, *values) in (BEATING | groups).items():
        struct.pack_into(f"<IH{len(values)}h", basic, offset, status, label, *values)
    subrecord = struct.pack("<I", NOON + t) + basic + b"\0\0\xa1\0"
    return record(0, t // 5 if counter is None else counter, t, [(1, subrecord)], **identity)


def waves(t, levels, counter=None, **identity):
    """A second of each wave in `levels`, flat at that many counts."""
    blocks = []
    for number, level in levels.items():
        count = {1: 300, 9: 25, 15: 25}.get(number, 100)
        blocks.append((number, struct.pack(f"<hHH{count}h", count, 0, 0, *[level] * count)))
    return record(1, t if counter is None else counter, t, blocks, **identity)
