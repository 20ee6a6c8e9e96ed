"""Switches on the lighting protocols that `[link] listen` names, and holds what their readers share."""

from ledsink_fw import kernels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ledsink_fw.link.session import Session
    from ledsink_fw.server import Server

PROTOCOLS = ("adalight", "enttec", "tpm2")
NOT_MINE = -1  # see Session.readers

_CHUNK_BYTES = 512
_FRAMING_BYTES = 32  # a header, a trailer, and a look at what follows


class Reader:
    """A protocol that carries pictures. A subclass adds `read`, as Session.readers describes."""

    first_byte: int

    def __init__(self, server: "Server", session: "Session") -> None:
        wanted = server.board.link.get("device")
        lights = [output for output in server.board.outputs if output.count and wanted in (None, output.name)]
        if not lights:
            raise ValueError("listen needs a device with channels")
        self._server = server
        self._stream = session.stream
        self._output = lights[0]
        self._output.sources()  # made now, so that the first frame allocates nothing
        self._kept_max = max(3 * self._output.pixels, 1024)
        self._stream.grow(self._kept_max + _CHUNK_BYTES + _FRAMING_BYTES)

    def _receive(self, header_bytes: int, size: int) -> int:
        """Waits for `size` bytes behind the header. Returns how many it kept, or -1 if the sender stalled.

        The end of a picture that is too long for the buffer is cut out of the stream as it comes.
        """
        stream = self._stream
        kept = min(size, self._kept_max)
        if not stream.need(header_bytes + kept):
            return -1
        self._received(stream.start + header_bytes, kept)
        size -= kept
        while size:
            count = min(size, _CHUNK_BYTES)
            if not stream.need(header_bytes + kept + count):
                return -1
            at = stream.start + header_bytes + kept
            self._received(at, count)
            stream.end -= count
            kernels.copy(stream.buffer, at, stream.buffer, at + count, stream.end - at)
            size -= count
        return kept

    def _received(self, at: int, count: int) -> None:
        """Sees each part of a picture in the stream's buffer, in order, even one that is not kept."""

    def _abandoned(self) -> int:
        self._server.count("abandoned")
        return self._stream.end - self._stream.start

    def _damaged(self, size: int) -> int:
        self._server.count("damaged")
        return size

    def _show(self, at: int, size: int) -> None:
        self._output.put_picture(self._stream.buffer, at, size)
        self._server.commit(self._output)


def attach(server: "Server", session: "Session") -> "list[Any]":
    """Adds the readers to a session. Returns those that need `step(now_ms)` on each turn of the loop."""
    listeners = []
    for name in server.board.link["listen"]:
        if name not in PROTOCOLS:
            raise ValueError("listen takes " + ", ".join(PROTOCOLS))
        module = __import__("ledsink_fw.link." + name, None, None, ("READER",))
        if module.READER.first_byte not in session.readers:
            reader = session.readers[module.READER.first_byte] = module.READER(server, session)
            if hasattr(reader, "step"):
                listeners.append(reader)
    return listeners
