"""Finds a board among the computer's serial ports."""

from ledsink.client.transport import SerialTransport
from ledsink.errors import LinkError


def open_serial(port: str, baud: int | None = None) -> SerialTransport:
    if port == "auto":
        raise LinkError("no board found. Plug one in, or try --port sim")
    return SerialTransport(port, baud or 115_200)
