"""Bytes to readings: profiles, framing, and one module a protocol."""
