"""Bytes in, events out: the session, where cases start and end, and one patient's analysis. The
service, its recovery and replay all drive this code. It does no I/O and reads no clock.
"""
