"""Open Pixel Control: a channel, a command, a big-endian length, then RGB pixels."""

import struct

import numpy as np

from ledsink.bridge.mixer import DATA_LOSS_S, Mixer

PORT = 7890

_HEADER = struct.Struct(">BBH")
_SET_PIXELS = 0
_SENDER = "opc"


class Opc:
    """Channel 0 is the whole canvas, and channel n the nth board. All clients write to one picture."""

    def __init__(self, mixer: Mixer) -> None:
        self._mixer = mixer
        canvas = mixer.canvas
        self._rgb = np.zeros(3 * canvas.pixels, np.uint8)
        self._channels = [np.arange(len(self._rgb)), *map(canvas.rgb_places, range(len(canvas.places)))]

    def receive(self, packet: bytes, _peer: tuple[str, int], now_s: float) -> str | None:
        """Takes one whole message. Returns the counter for one that was not used."""
        if len(packet) < _HEADER.size:
            return "malformed"
        channel, command, count = _HEADER.unpack_from(packet)
        if len(packet) != _HEADER.size + count:
            return "malformed"
        if command != _SET_PIXELS or channel >= len(self._channels):
            return "ignored"
        mixer, places = self._mixer, self._channels[channel]
        if not mixer.find(_SENDER):
            self._rgb[:] = 0
        if layer := mixer.layer(_SENDER):
            layer.expires_s = now_s + DATA_LOSS_S
            self._rgb[places] = mixer.fit(packet[_HEADER.size :], len(places))
            if channel:
                mixer.show_soon(_SENDER, layer, mixer.canvas.from_rgb(self._rgb), now_s)
            else:
                mixer.show(layer, mixer.canvas.from_rgb(self._rgb))
        return None

    def keep_alive(self, now_s: float) -> None:
        """A client that stays connected need not repeat a still picture."""
        if layer := self._mixer.find(_SENDER):
            layer.expires_s = now_s + DATA_LOSS_S


def take_messages(received: bytearray) -> list[bytes]:
    """Removes the whole messages from the start of a TCP stream."""
    messages = []
    while len(received) >= _HEADER.size:
        size = _HEADER.size + _HEADER.unpack_from(received)[2]
        if len(received) < size:
            break
        messages.append(bytes(received[:size]))
        del received[:size]
    return messages
