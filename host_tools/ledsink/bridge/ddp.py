"""The Distributed Display Protocol: bytes at an offset, shown by a push."""

import struct

import numpy as np

from ledsink.bridge.mixer import DATA_LOSS_S, Mixer

PORT = 4048

_HEADER = struct.Struct(">BBBBIH")  # flags, sequence, data type, destination, offset, length
_VERSION_MASK, _VERSION_1 = 0xC0, 0x40
_TIMECODE, _STORAGE, _REPLY, _QUERY, _PUSH = 0x10, 0x08, 0x04, 0x02, 0x01
_TIMECODE_BYTES = 4
_DISPLAYS = (1, 255)  # the default output, and all
_RGB_8_BITS = 0x0B
_SEQUENCES = 15  # 1 to 15; 0 means none
_LATE_MAX = 4
_SENDER = "ddp"


class Ddp:
    """All senders write to one buffer, which keeps what they do not change."""

    def __init__(self, mixer: Mixer) -> None:
        self._mixer = mixer
        self._restart()

    def _restart(self) -> None:
        self._buffer = np.zeros(3 * self._mixer.canvas.pixels, np.uint8)
        self._extent = 0
        self._is_rgb = self._pushes = False
        self._pushed: tuple[tuple[str, int], int] | None = None  # by whom, and with what sequence number
        self._since_push = 0

    def _is_late(self, peer: tuple[str, int], sequence: int) -> bool:
        """Whether a packet belongs to a frame that has been pushed.

        Some senders count frames and some packets, so the numbers may come round within one frame.
        """
        if not sequence or not self._pushed or self._pushed[0] != peer or not self._pushed[1]:
            return False
        fresh = self._since_push < _LATE_MAX
        return fresh and 0 < (self._pushed[1] - sequence) % _SEQUENCES <= _LATE_MAX

    def receive(self, packet: bytes, peer: tuple[str, int], now_s: float) -> str | None:
        """Returns the counter for a packet that was not used."""
        if len(packet) < _HEADER.size or packet[0] & _VERSION_MASK != _VERSION_1:
            return "malformed"
        flags, sequence, data_type, destination, offset, count = _HEADER.unpack_from(packet)
        if flags & (_STORAGE | _REPLY | _QUERY) or destination not in _DISPLAYS:
            return "ignored"
        data = packet[_HEADER.size + _TIMECODE_BYTES * bool(flags & _TIMECODE) :][:count]
        if len(data) < count:
            return "malformed"
        mixer = self._mixer
        if not mixer.find(_SENDER):
            if not data:
                return "ignored"  # a push meant for other displays
            self._restart()
        if self._is_late(peer, sequence & 15):
            return "late"
        if not (layer := mixer.layer(_SENDER)):
            return None
        layer.expires_s = now_s + DATA_LOSS_S
        self._since_push += 1
        if data:
            self._is_rgb = data_type == _RGB_8_BITS
            part = self._buffer[offset : offset + count]
            part[:] = np.frombuffer(data, np.uint8)[: len(part)]
            self._extent = max(self._extent, offset + count)
        size = len(self._buffer) if self._is_rgb else mixer.canvas.size
        mixer.counters["surplus"] += bool(data) and offset + count > size
        if flags & _PUSH:
            self._pushes, self._pushed, self._since_push = True, (peer, sequence & 15), 0
            mixer.counters["short"] += self._extent < size
        elif self._pushes:
            return None
        levels = mixer.canvas.from_rgb(self._buffer) if self._is_rgb else self._buffer[:size].copy()
        if self._pushes:
            mixer.show(layer, levels)
        else:
            mixer.show_soon(_SENDER, layer, levels, now_s)  # some senders never push
        return None
