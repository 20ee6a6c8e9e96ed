"""The gate scan on ESP32: RMT times CPV1, and a soft timer starts each frame.

RMT channels cannot start together, so STV is a plain pin that changes only while CPV1 rests high. The
order of edges is then safe whatever the interpreter's delays; they lengthen the first line and the
blanking. The outputs hold their levels between frames, where on RP2 they share charge.
"""

from time import ticks_diff, ticks_us

from machine import Pin

from ledsink_fw.ports.pulsers import RMT_TICKS_MAX, claim_rmt
from ledsink_fw.ports.timers import Periodic

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class RmtScan:
    def __init__(self, scan: "Any", stv: int, cpv1: int) -> None:
        if max(scan._line_cycles, scan._setup_cycles) > RMT_TICKS_MAX:
            raise ValueError("lines: on an ESP32 a line lasts at most 3.2 ms")
        self._frame_us = scan._frame_cycles * 1_000_000 // scan._tick_hz
        self._start_pulse = (scan._setup_cycles,)
        # An even number of toggles leaves CKV1 high, which is where STV is about to put it.
        self._lines = (scan._line_cycles - scan._share_cycles, scan._share_cycles) * (scan._lines // 2 * 2)
        self._cpv1 = cpv1
        self._last_us: int = 0
        self._stv = Pin(stv, Pin.OUT, value=0)
        self._rmt = claim_rmt(cpv1)
        self._timer: Periodic | None = None

    def _frame(self, _timer: object) -> None:
        """Soft timer context."""
        now_us = ticks_us()
        if not self._timer or 0 <= ticks_diff(now_us, self._last_us) < self._frame_us // 2:
            return
        self._last_us = now_us
        rmt = self._rmt
        rmt.wait_done(timeout=1000)
        self._stv(1)
        rmt.write_pulses(self._start_pulse, 0)
        rmt.wait_done(timeout=1000)
        self._stv(0)
        rmt.write_pulses(self._lines, 1)

    def start(self, _store: None) -> None:
        self._last_us = ticks_us()
        self._timer = Periodic(self._frame_us, self._frame)

    def stop(self) -> None:
        if self._timer:
            self._timer.close()
            self._timer = None
        self._rmt.wait_done(timeout=1000)

    def close(self) -> None:
        self._rmt.deinit()
        Pin(self._cpv1, Pin.OUT, value=0)
