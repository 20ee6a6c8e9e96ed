"""A UART of the link's own: unlike the REPL's, it can be fast and have a large buffer."""

from machine import UART, Pin

from ledsink_fw import kernels
from ledsink_fw.link.packets import STALL_MS
from ledsink_fw.link.stream import Port

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BUFFER_BYTES = 4096
_BLOCK_BYTES = 512


class Uart(Port):
    window_bytes = _BUFFER_BYTES - 64

    def __init__(self, id: int, tx: int, rx: int, baud: int) -> None:
        self._uart: Any = UART(
            id, baud, tx=Pin(tx), rx=Pin(rx), rxbuf=_BUFFER_BYTES, timeout=STALL_MS, timeout_char=STALL_MS
        )
        self.pollable = self._uart
        self._block = bytearray(_BLOCK_BYTES)

    def read(self, buffer: bytearray, at: int, count: int) -> int:
        done = 0
        while done < count:
            size = min(count - done, _BLOCK_BYTES)
            got = self._uart.readinto(self._block, size) or 0
            kernels.copy(buffer, at + done, self._block, 0, got)
            done += got
            if got < size:
                break
        return done

    def write(self, data: "bytes | bytearray", count: int) -> None:
        self._uart.write(data, count)
