"""TPM2: C9, a type, a big-endian length, the data, 36."""

from ledsink_fw.link.lighting import NOT_MINE, Reader

_DATA = 0xDA
_COMMAND = 0xC0
_END = 0x36
_HEADER_BYTES = 4


class Tpm2(Reader):
    first_byte = 0xC9

    def read(self) -> int:
        stream = self._stream
        buffer = stream.buffer
        if not stream.need(2):
            return NOT_MINE
        kind = buffer[stream.start + 1]
        if kind != _DATA and kind != _COMMAND:
            return NOT_MINE
        if not stream.need(_HEADER_BYTES):
            return self._abandoned()
        size = buffer[stream.start + 2] << 8 | buffer[stream.start + 3]
        kept = self._receive(_HEADER_BYTES, size)
        if kept < 0 or not stream.need(_HEADER_BYTES + kept + 1):
            return self._abandoned()
        at = stream.start + _HEADER_BYTES
        if buffer[at + kept] != _END:
            return self._damaged(_HEADER_BYTES + kept + 1)
        stream.start = at + kept + 1
        # The optional acknowledgement is left out: a sender that does not read it would stall the port.
        if kind == _DATA:
            self._show(at, size)
        return 0


READER = Tpm2
