"""Periodic soft callbacks. They run between bytecodes of the main program, and during its waits."""

from machine import Timer

from ledsink_fw.ports import IS_RP2, OutOfHardware

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_used: set[int] = set()


class Periodic:
    def __init__(self, period_us: int, callback: "Callable[[Any], None]") -> None:
        self._id = -1
        if not IS_RP2:  # an ESP32 has no virtual timers
            self._id = min(set(range(len(_used) + 1)) - _used)
        try:
            self._timer: Any = Timer(self._id)
        except ValueError:
            raise OutOfHardware("hardware timers ran out")
        _used.add(self._id)
        self._timer.init(  # type: ignore[call-overload]  # both ports take period with tick_hz
            mode=Timer.PERIODIC, period=period_us, tick_hz=1_000_000, callback=callback
        )

    def close(self) -> None:
        self._timer.deinit()
        _used.discard(self._id)
