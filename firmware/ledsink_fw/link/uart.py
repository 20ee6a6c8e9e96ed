"""A UART of the link's own: unlike the REPL's, it can be fast and have a large buffer.

It waits in `poll` and never in the UART, because an ESP32 runs no soft timer there, and so no refresh.
"""

import select
from time import sleep_ms, ticks_add, ticks_diff, ticks_ms

from machine import UART, Pin

from ledsink_fw import kernels
from ledsink_fw.link.packets import STALL_MS
from ledsink_fw.link.stream import Port

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_RECEIVE_BYTES = 4096
_TRANSMIT_BYTES = 2048
_BLOCK_BYTES = 512
# An ESP32 takes this for so many idle characters before it hands over its FIFO. With fewer it would
# interrupt for every byte.
_IDLE_MS = 2


class Uart(Port):
    def __init__(self, keep_alive: "Callable[[], None]", id: int, tx: int, rx: int, baud: int) -> None:
        self._keep_alive = keep_alive
        # At most half a second of bytes, so that a slow line is not taken for a dead one.
        self.window_bytes = min(_RECEIVE_BYTES - 64, baud // 20)
        self._uart: Any = UART(
            id,
            baud,
            tx=Pin(tx),
            rx=Pin(rx),
            rxbuf=_RECEIVE_BYTES,
            txbuf=_TRANSMIT_BYTES,
            timeout=0,
            timeout_char=_IDLE_MS,
        )
        self.pollable = self._uart
        self._block = bytearray(_BLOCK_BYTES)
        self._poll: Any = select.poll()
        self._poll.register(self._uart, select.POLLIN)
        # An ESP32 hands over 120 bytes at a time, which a slow line takes a while to bring.
        self._stall_ms = STALL_MS + 1_200_000 // baud
        self._baud = baud

    def _arrives(self) -> bool:
        for _ in self._poll.ipoll(self._stall_ms):
            return True
        return False

    def read(self, buffer: bytearray, at: int, count: int) -> int:
        # Twice the line's time. A trickle would otherwise hold up the loop until the watchdog fired.
        deadline_ms = ticks_add(ticks_ms(), self._stall_ms + 20_000 * count // self._baud)
        done = 0
        while done < count:
            size = min(count - done, _BLOCK_BYTES, self._uart.any())
            if size:
                size = self._uart.readinto(self._block, size) or 0
                kernels.copy(buffer, at + done, self._block, 0, size)
                done += size
            elif ticks_diff(ticks_ms(), deadline_ms) > 0 or not self._arrives():
                break
        return done

    def write(self, data: "bytes | bytearray", count: int) -> None:
        """At the line's pace: the UART itself would block, and a long reply can outlast the watchdog."""
        done = 0
        while True:
            size = min(count - done, _BLOCK_BYTES, self._baud // 100)  # a tenth of a second at most
            size = self._uart.write(data, done, size) or 0
            done += size
            if done == count:
                return
            self._keep_alive()
            sleep_ms(1 + 10_000 * size // self._baud)

    def close(self) -> None:
        self._uart.deinit()
