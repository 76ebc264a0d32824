"""Byte stuffing, which keeps a protocol's markers out of its frames."""

from dataclasses import dataclass

FLIP = 0x20  # a reserved byte goes out as the escape, then itself with this bit flipped


@dataclass(frozen=True, slots=True)
class Stuffing:
    escape: int
    markers: bytes

    def stuff(self, data: bytes) -> bytes:
        # The escape goes first, or those that stand for markers would be escaped again.
        for byte in (self.escape, *self.markers):
            data = data.replace(bytes([byte]), bytes([self.escape, byte ^ FLIP]))
        return data

    def unstuff(self, data: bytes) -> bytes:
        """A stray escape is left as it is, for the frame's length and checksum to refuse."""
        if self.escape in data:
            for byte in (*self.markers, self.escape):
                data = data.replace(bytes([self.escape, byte ^ FLIP]), bytes([byte]))
        return data
