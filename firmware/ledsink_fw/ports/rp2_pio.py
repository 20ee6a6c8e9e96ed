"""Hands out state machines and instruction memory. Devices with the same program share one copy."""

import os

import rp2

from ledsink_fw.ports import OutOfHardware

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

IS_RP2350 = "RP2350" in os.uname().machine

_BLOCKS = 3 if IS_RP2350 else 2
_used: set[int] = set()
_loaded: "dict[tuple[int, str], list[Any]]" = {}  # to [program, users]


class Machine:
    """A claimed state machine with its program loaded. The register map is the same on both chips."""

    def __init__(self, number: int, program: "Any") -> None:
        self._number = number
        self._block, index = divmod(number, 4)
        self.sm: Any = rp2.StateMachine(number)
        self._key = (self._block, repr(program[:1] + program[4:]))
        if self._key not in _loaded:
            rp2.PIO(self._block).add_program(program)
            _loaded[self._key] = [program, 0]
        _loaded[self._key][1] += 1
        _used.add(number)
        self.program: Any = _loaded[self._key][0]
        self.offset: int = self.program[1 + self._block]  # where add_program put it

        base = 0x50200000 + 0x100000 * self._block
        self.tx_fifo = base + 0x10 + 4 * index
        self.rx_fifo = base + 0x20 + 4 * index
        self.tx_dreq = 8 * self._block + index
        self.rx_dreq = self.tx_dreq + 4
        self.first_instruction = base + 0x48 + 4 * self.offset
        self.clkdiv = base + 0xC8 + 0x18 * index
        self.pc = self.clkdiv + 0x0C
        self.pinctrl = self.clkdiv + 0x14

    def close(self) -> None:
        self.sm.active(0)
        _used.discard(self._number)
        _loaded[self._key][1] -= 1
        if not _loaded[self._key][1]:
            rp2.PIO(self._block).remove_program(_loaded.pop(self._key)[0])


def _is_free(number: int) -> bool:
    try:
        return number not in _used and not rp2.StateMachine(number).active()
    except ValueError:
        return False  # a Pico W's radio has it


def claim(*programs: "Any") -> list[Machine]:
    """A machine for each of one or two programs. A pair is 0-1 or 2-3 of one block."""
    lacking = "state machines"
    for first in range(0, 4 * _BLOCKS, len(programs)):
        if not all(_is_free(first + i) for i in range(len(programs))):
            continue
        machines: list[Machine] = []
        try:
            for program in programs:
                machines.append(Machine(first + len(machines), program))
            return machines
        except OSError:
            lacking = "instruction memory"
            for machine in machines:
                machine.close()
    raise OutOfHardware("PIO %s ran out" % lacking)
