"""The hardware watchdog, which MicroPython can start but not stop."""

import machine

from ledsink_fw.ports import IS_RP2

_TIMEOUT_MS = 8000  # an RP2040 allows 8.3 s
_ESP32_PARKED_MS = 86_400_000
_CLEAR_ALIAS = 0x3000
_ENABLE = 1 << 30


class Watchdog:
    def __init__(self) -> None:
        self.feed = machine.WDT(timeout=_TIMEOUT_MS).feed

    def stop(self) -> None:
        """For the REPL's sake: otherwise it would fire in the middle of a copy."""
        if IS_RP2:
            from ledsink_fw.ports.rp2_pio import IS_RP2350

            machine.mem32[(0x400D8000 if IS_RP2350 else 0x40058000) + _CLEAR_ALIAS] = _ENABLE
        else:
            machine.WDT(timeout=_ESP32_PARKED_MS)
