"""What differs on a network: the monitor has an address, and each message is one bare datagram."""

from urllib.parse import urlsplit

from appraise_rt.devices.philips import wire
from appraise_rt.errors import InputError

PROTOCOL = "philips-intellivue"  # the only one that is spoken over UDP
MONITOR_PORT = 24105
MAX_DATAGRAM = 0xFFFF


def address(url: str) -> tuple[str, int]:
    """The host and port of udp://HOST[:PORT]."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")  # as the resolver will
    except ValueError:
        pass
    else:
        bare = url.lower().removesuffix("/") == f"udp://{parts.netloc.lower()}"
        if bare and host and port != 0 and not any(mark in url for mark in "@ "):
            return host, port or MONITOR_PORT
    raise InputError(
        f"{url} is no address. Give udp://HOST, or udp://HOST:PORT if the port is not "
        f"{MONITOR_PORT}."
    )


def datagrams(frames: bytes) -> list[bytes]:
    """The messages in a run of whole frames."""
    pieces = frames.split(wire.END)[:-1]
    return [wire.unframe(piece.removeprefix(wire.START)) for piece in pieces]
