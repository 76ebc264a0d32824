"""Bytes to readings: profiles, framing, stream time, and one module or folder a protocol. A driver
is given bytes and the time. It opens no port and reads no clock.
"""
