"""The TLC5952 driver."""

from ledsink_fw import kernels
from ledsink_fw.chips import tlc5952 as chip
from ledsink_fw.drivers.base import check_range, fault
from ledsink_fw.drivers.shift import ShiftDriver
from ledsink_fw.ports.engine import LATCH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Sequence
    from typing import Any

    from ledsink_fw.drivers.base import Fault

_PROBE_NS = 2 * chip.DETECT_NS
_MARKER = (0, 2, 3, 6)  # clocks at which a 1 follows the status word down the chain
_MARKER_CLOCKS = 8
_FULL = (chip.BRIGHTNESS_MAX,) * 3


class TLC5952(ShiftDriver):
    """`open_code` and `short_code` choose the thresholds that `diagnose` uses; short code 0 skips shorts."""

    def __init__(self, *, lat: int, open_code: int = 0, short_code: int = 7, **options: "Any") -> None:
        check_range("open_code", open_code, chip.FIRST_SHORT_CODE - 1)
        if short_code not in (0, 4, 5, 6, 7):
            raise ValueError("short_code: use 4 to 7, or 0")
        self._codes = (open_code, short_code) if short_code else (open_code,)
        self._control_data: dict[int, bytes] = {}
        super().__init__(chip, lat, [], **options)

    def _check_brightness(self, values: "Sequence[int]", counts: "Sequence[int]" = (1, 3)) -> None:
        super()._check_brightness(values, counts)

    def _apply_brightness(self) -> None:
        self._brightness = (self._brightness * 3)[:3]
        self._control_data.clear()
        transfer = self._transfer("control", [(LATCH, self._timing.clocks, 0)])
        # Under a current limit, the frame must be scaled for the new current before that flows.
        self._update_budget([value / chip.BRIGHTNESS_MAX for value in self._brightness])
        if self._budget:
            self._rewrite()
        self._put_control(transfer.data[0], self._brightness, self._codes[0])
        self._engine.run(transfer)

    def _put_control(self, data: memoryview, brightness: "Sequence[int]", code: int) -> None:
        word = chip.control_word(brightness[0], brightness[1], brightness[2], code)
        if word not in self._control_data:
            bits = bytearray(len(data))
            for bit in range(chip.WORD_BITS):
                for index in range(self._columns // chip.OUTPUTS if word >> bit & 1 else 0):
                    position = self._position(index, bit, chip.WORD_BITS)
                    bits[position >> 3] |= 0x80 >> (position & 7)
            self._control_data[word] = bytes(bits)
        data[:] = self._control_data[word]

    def _probe(self, code: int, lit: bytearray, brightness: "Sequence[int]") -> "Iterator[Fault]":
        """Lights `lit` for one short pulse, and reads what detection code `code` makes of it."""
        clocks = self._timing.clocks
        control = (LATCH, clocks, 0)
        read = self._read_step(clocks + _MARKER_CLOCKS)
        # Flags are held as BLANK rises, and reach the shift register at the next on/off latch.
        transfer = self._transfer("probe", [control, (LATCH, clocks, _PROBE_NS), control, read, control])
        self._put_control(transfer.data[0], brightness, code)
        self._put_control(transfer.data[4], self._brightness, self._codes[0])
        lines = range(len(self._wiring.sin))
        marker = {(clocks + clock, line) for clock in _MARKER for line in lines}
        for clock, line in marker:
            position = self._engine.position(read[1], clock - clocks, line)
            transfer.data[3][position >> 3] |= 0x80 >> (position & 7)

        kind = "short" if code >= chip.FIRST_SHORT_CODE else "open"
        hot, flagged = set(), bytearray(self._count)
        for row, order in enumerate(self._orders):
            kernels.lit_plane(transfer.data[1], lit, order)
            self._engine.run(transfer, row)
            echoed = set()
            for clock, line in self._ones(transfer.result):
                if clock >= clocks:
                    echoed.add((clock, line))
                    continue
                place, bit = divmod(clocks - 1 - clock, chip.WORD_BITS)
                index = line * self._chips + place
                if bit == chip.THERMAL_BIT:
                    hot.add(index)
                else:
                    flagged[row * self._columns + index * chip.OUTPUTS + bit] = 1
            if echoed != marker:
                raise OSError(
                    "data sent down the chain did not come back on sout. Check the wiring and count"
                )
        for index in sorted(hot):
            yield fault("hot", index, None)
        channel = flagged.find(b"\x01")
        while channel >= 0:
            index = channel % self._columns // chip.OUTPUTS
            if index not in hot:  # a hot chip has switched its outputs off, so its other flags mean nothing
                yield fault(kind, index, channel)
            channel = flagged.find(b"\x01", channel + 1)

    def detect(self, code: int) -> "list[Fault]":
        """Tests every LED at one threshold: codes 0-3 find opens, 4-7 shorts."""
        return list(self._detect(code))

    def _detect(self, code: int) -> "Iterator[Fault]":
        check_range("code", code, 7)
        if not self._wiring.sout:
            raise ValueError("pins: sout is not wired")
        return self._probe(code, bytearray(b"\x01" * self._count + b"\0"), _FULL)

    def _merged(self, readings: "Iterable[Iterable[Fault]]") -> "Iterator[Fault]":
        """Each hot chip once. Nothing without `sout`."""
        hot = set()
        for reading in readings if self._wiring.sout else ():
            for found in reading:
                if found["kind"] == "hot":
                    if found["chip"] in hot:
                        continue
                    hot.add(found["chip"])
                yield found

    def _faults(self) -> "Iterable[Fault]":
        return self._merged(self._detect(code) for code in self._codes)

    def _watch(self) -> "Iterable[Fault]":
        faults = self._merged(self._probe(code, self._lit, self._brightness) for code in self._codes)
        # Less current leaves more voltage on an output, which could pass for a short.
        needed = {"open": 1, "short": chip.BRIGHTNESS_MAX}
        return (
            f for f in faults if f["kind"] == "hot" or self._brightness[f["channel"] % 3] >= needed[f["kind"]]
        )

    def undetectable(self) -> list[str]:
        if not self._wiring.sout:
            return ["any fault: sout is not wired"]
        notes = ["open and shorted LEDs on a chip that is hot"]
        if len(self._codes) == 1:
            notes.append("shorted LEDs: no threshold lies between a good LED's output voltage and vled")
        return notes
