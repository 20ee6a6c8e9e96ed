"""The TLC5921 driver."""

from machine import Pin

from ledsink_fw import kernels
from ledsink_fw.chips import tlc5921 as chip
from ledsink_fw.drivers.base import fault
from ledsink_fw.drivers.shift import ShiftDriver
from ledsink_fw.ports.engine import SENSE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from ledsink_fw.drivers.base import Fault


class TLC5921(ShiftDriver):
    """`somode` is the level of SOMODE: driven on `somode_pin` if that is given, otherwise strapped."""

    _keep_alive: "Any" = None  # called at each probe: a search can outlast a watchdog

    def __init__(
        self,
        *,
        xlat: int,
        xdown: int | None = None,
        somode: bool = False,
        somode_pin: int | None = None,
        **options: "Any",
    ) -> None:
        self._somode = somode
        self._somode_gpio = somode_pin
        self._open: list[int] = []
        self._probes = 0
        super().__init__(chip, xlat, [somode_pin], xdown, somode, **options)

    def _before_engine(self) -> None:
        if self._somode_gpio is not None:
            Pin(self._somode_gpio, Pin.OUT, value=self._somode)
        if self._wiring.sense is not None:
            Pin(self._wiring.sense, Pin.IN, Pin.PULL_UP)

    def somode(self, level: int) -> None:
        """Makes SOUT follow SCLK's rising (0) or falling (1) edge."""
        if self._somode_gpio is None:
            raise ValueError("pins: somode is not wired to the MCU")
        if level not in (0, 1):
            raise ValueError("somode: use 0 or 1")
        limit_hz = chip.clock_limit_hz(self._chips, bool(level))
        if self._timing.clock_hz > limit_hz:
            raise ValueError("clock: that mode takes at most %d kHz" % (limit_hz // 1000))
        self._engine.pause()
        self._somode = bool(level)
        self._timing.clock_limit_hz = limit_hz
        self._before_engine()
        self._engine.resume()

    def _is_down(self, lit: bytearray, row: int = 0) -> bool:
        """Whether XDOWN is low with just these channels of a row lit."""
        transfer = self._transfer("probe", [(SENSE, self._timing.clocks, chip.DETECT_NS)])
        kernels.lit_plane(transfer.data[0], lit, self._orders[row])
        self._probes += 1
        if self._keep_alive:
            self._keep_alive()
        return not self._engine.run(transfer, row)

    def _search(self, start: int, end: int, known_bad: bool, allowed: bytearray) -> list[int]:
        """The open channels of a range. Halving finds one among 256 in at most 17 probes."""
        if not known_bad:
            lit = bytearray(self._count + 1)
            lit[start:end] = allowed[start:end]
            if not any(lit) or not self._is_down(lit, start // self._columns):
                return []
        if end - start == 1:
            return [start]
        middle = (start + end) // 2
        found = self._search(start, middle, False, allowed)
        return found + self._search(middle, end, not found, allowed)

    def _find(self, allowed: bytearray, known: list[int]) -> "Iterable[Fault]":
        self._probes = 0
        if self._is_down(bytearray(self._count + 1)):  # low with every output off
            return [fault("hot", None, None)]
        for channel in self._open:
            self._route(channel, channel not in known)
        found = list(known)
        try:
            for start in range(0, self._count, self._columns):
                found += self._search(start, start + self._columns, False, allowed)
            changed = sorted(found) != self._open
            self._open = sorted(found)
        finally:
            for channel in self._open:
                self._route(channel, False)  # an open output that is on draws supply current
        if changed:
            self._rewrite()
        return (fault("open", c % self._columns // chip.OUTPUTS, c) for c in self._open)

    def _faults(self) -> "Iterable[Fault]":
        if self._wiring.sense is None:
            return []
        return self._find(bytearray(b"\x01" * self._count), [])

    def _watch(self) -> "Iterable[Fault]":
        return [] if self._wiring.sense is None else self._find(self._lit, self._open)

    def undetectable(self) -> list[str]:
        if self._wiring.sense is None:
            return ["any fault: xdown is not wired"]
        return [
            "shorted LEDs",
            "which chip is hot, or open LEDs while one is: they share XDOWN until a power cycle",
        ]

    def status(self) -> "dict[str, Any]":
        status = super().status()
        status["somode"] = int(self._somode)
        status["kept_off"] = self._open
        status["probes"] = self._probes
        return status
