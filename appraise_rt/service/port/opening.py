"""Opens a serial port, or says why it cannot be opened."""

import errno
import os
import re
import termios

import serial

from appraise_rt.devices.profiles import Line
from appraise_rt.errors import InputError
from appraise_rt.service.codes import Code


class PortError(Exception):
    """The port cannot be used just now. `code` is the technical event's."""

    def __init__(self, code: Code, detail: str) -> None:
        super().__init__(detail)
        self.code = code
        self.detail = detail


class _KeepingSerial(serial.Serial):
    def _reset_input_buffer(self) -> None:
        """pyserial discards waiting input as it opens a port. A recorder wants it."""


def check_port_name(port: str) -> None:
    """Refuse a name that no amount of waiting would make a port."""
    if os.path.isfile(port) or os.path.isdir(port):  # noqa: PTH112, PTH113 (it may be a URL)
        raise InputError(f"{port} is not a serial port. To analyse a file, use appraise-rt replay.")
    if "://" in port and not re.match(r"(socket|rfc2217)://[^/]+:\d+", port):
        raise InputError(f"cannot open {port}: give a device, socket://HOST:PORT or rfc2217://...")


def open_port(port: str, line: Line) -> serial.Serial:
    """Open `port` for this process alone. Reads return at once."""
    link = serial.serial_for_url(port, do_not_open=True) if "://" in port else _KeepingSerial()
    link.port, link.timeout, link.exclusive = port, 0, True
    link.baudrate = line.baud
    # A pseudo-terminal has no wire, and Linux refuses to reopen one with parity.
    if not os.path.realpath(port).startswith("/dev/pts/"):
        link.bytesize, link.parity, link.stopbits = line.data_bits, line.parity, line.stop_bits
        link.rtscts = line.rtscts
    try:
        link.open()
    except (OSError, termios.error, ValueError) as error:  # SerialException is an OSError
        raise _explain(port, error) from None
    return link


def _explain(port: str, error: Exception) -> PortError:
    number = getattr(error, "errno", None)
    if number in (errno.EBUSY, errno.EAGAIN):
        return PortError(Code.PORT_BUSY, f"another program holds {port}; stop it")
    if number in (errno.EACCES, errno.EPERM):
        return PortError(Code.PORT_UNUSABLE, f"no permission to open {port}; join its group")
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO, errno.EIO) or "://" in port:
        return PortError(Code.PORT_MISSING, f"{port} is not there; check the adapter and its cable")
    return PortError(Code.PORT_UNUSABLE, f"{port} refuses the profile's line settings: {error}")
