"""One port's conversation: tells packets, lighting protocols and typed lines apart, and survives damage.

After damage the session is "noisy": until the next good message or a pause, bytes are searched for the
start of a message, and no typed line may change anything.
"""

from time import ticks_diff, ticks_ms

from ledsink_fw.link import commands
from ledsink_fw.link.native import Native
from ledsink_fw.link.packets import LINE_MAX, MAGIC_0, STALL_MS
from ledsink_fw.link.stream import Port, Stream

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ledsink_fw.server import Server

_CTRL_C = 3
_LF = 10
_CR = 13
_ERASERS = (8, 127)
_HARMLESS = (b"info", b"status", b"help")

_KNOCK_BYTES_MAX = 8
_KNOCK_GAP_MS = 30
_WARY_MS = 1000  # after damage, only mpremote's exact bytes give way to the REPL
_MPREMOTE_KNOCKS = (b"\r\x03\r\x01", b"\r\x03\x03\r\x01")


class StepAside(BaseException):
    """Somebody wants the REPL. The argument is what they sent after Ctrl-C."""


class Session:
    def __init__(self, server: "Server", port: Port, has_repl: bool) -> None:
        self.stream = Stream(port, server.capacity)
        self.heard_ms = ticks_ms()
        self._server = server
        self._has_repl = has_repl
        self._native = Native(server, self.stream)
        # A reader's `read()` takes the message at the stream's start and returns 0. If that is damaged it
        # takes nothing and returns its length; if it is not such a message at all, -1.
        self.readers: dict[int, Any] = {MAGIC_0: self._native}
        self._line = bytearray(LINE_MAX + 1)
        self._line_bytes = 0
        self._noisy = False
        self._suspect_bytes = 0  # what is left of a damaged message
        self._suspect_reader: Any = None
        self._damage_ms: int | None = None
        self._since_pause = 0  # 0 after a pause, 1 after a pause and line ends, 2 after anything else

    def serve(self) -> bool:
        """Handles one message or byte. False if there was none."""
        stream = self.stream
        if not stream.need(1, 0):
            if self._since_pause and ticks_diff(ticks_ms(), self.heard_ms) >= STALL_MS // 2:
                self._paused()
            return False
        byte = stream.buffer[stream.start]
        reader = self.readers.get(byte)
        if reader is not None and self._may_start(reader):
            damaged_bytes = reader.read()
            if damaged_bytes == 0:
                self._noisy = False
                self._suspect_bytes = self._line_bytes = 0
                self._since_pause = 2
                self.heard_ms = ticks_ms()
                return True
            if damaged_bytes > 0:
                self._note_damage()
                self._suspect_bytes = max(self._suspect_bytes, damaged_bytes)
                self._suspect_reader = reader
        stream.start += 1
        self._text(byte)
        self.heard_ms = ticks_ms()
        return True

    def _may_start(self, reader: object) -> bool:
        if reader is self._native:
            return True
        if self._suspect_bytes:  # the other protocols' checks are too weak to trust inside pixels
            return reader is self._suspect_reader
        return self._noisy or not self._line_bytes

    def _paused(self) -> None:
        if self._noisy:
            self._noisy = False
            self._line_bytes = 0
        self._suspect_bytes = self._since_pause = 0

    def _note_damage(self) -> None:
        self._noisy = True
        self._line_bytes = 0
        self._damage_ms = ticks_ms()

    def _text(self, byte: int) -> None:
        if byte == _CTRL_C and self._has_repl and self._since_pause < 2 and not self._noisy:
            self._answer_knock()
        if byte in (_CR, _LF):
            self._since_pause = max(self._since_pause, 1)
            self._end_line()
        elif byte in _ERASERS and not self._noisy:
            self._line_bytes -= 0 < self._line_bytes <= LINE_MAX
        elif byte == 9 or 32 <= byte < 127:
            self._since_pause = 2
            self._line[min(self._line_bytes, LINE_MAX)] = byte
            self._line_bytes = min(self._line_bytes + 1, LINE_MAX + 1)
        elif byte or self._line_bytes:  # a lone zero is padding
            self._since_pause = 2
            if not self._noisy:
                self._server.count("noise")
            self._note_damage()
        if self._suspect_bytes:
            self._suspect_bytes -= 1

    def _answer_knock(self) -> None:
        """Ctrl-C counts only among a few control keys with silence on both sides, which pixels never are."""
        stream = self.stream
        while stream.end - stream.start <= _KNOCK_BYTES_MAX:
            if not stream.need(stream.end - stream.start + 1, _KNOCK_GAP_MS):
                break
        rest = bytes(stream.buffer[stream.start : stream.end])
        if len(rest) > _KNOCK_BYTES_MAX or any(byte not in (1, 2, 3, 4, _CR, _LF) for byte in rest):
            return
        wary = self._damage_ms is not None and 0 <= ticks_diff(ticks_ms(), self._damage_ms) < _WARY_MS
        if not wary or b"\r" * self._since_pause + b"\x03" + rest in _MPREMOTE_KNOCKS:
            raise StepAside(bytes(byte for byte in rest if byte != _CTRL_C))

    def _end_line(self) -> None:
        size, self._line_bytes = self._line_bytes, 0
        if self._noisy:
            self._end_noisy_line(size)
        elif size > LINE_MAX:
            self._reply("err LENGTH keep a line within %d characters" % LINE_MAX)
        elif size:
            line = bytes(self._line[:size]).decode()
            if line.strip():
                self._reply(commands.run(self._server, line))

    def _end_noisy_line(self, size: int) -> None:
        # A new sender's first word may come right behind the pixels of one that died.
        line = bytes(self._line[:size]).rstrip().lower()
        for word in _HARMLESS:
            if line.endswith(word):
                self._reply(commands.run(self._server, word.decode()))
                self._paused_if_silent()
                return
        if not self._suspect_bytes and self._paused_if_silent():
            self._reply("err NOISE that line came with bytes that are not text; send it again")

    def _paused_if_silent(self) -> bool:
        """Ends the noise if nothing follows a line's end."""
        stream = self.stream
        if stream.need(1, _KNOCK_GAP_MS) and stream.buffer[stream.start] == _LF:
            stream.start += 1
            self._suspect_bytes = max(0, self._suspect_bytes - 1)
        silent = not stream.need(1, _KNOCK_GAP_MS)
        if silent:
            self._paused()
        return silent

    def _reply(self, text: str) -> None:
        data = text.encode() + b"\r\n"
        self.stream.port.write(data, len(data))
