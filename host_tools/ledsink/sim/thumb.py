"""Runs the Thumb packer, as mpy-cross compiles it, on rp2040py's Cortex-M0+ core."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rp2040py.rp2040 import RP2040

from ledsink import _resources
from ledsink.client.bundle import compile_module

_RAM = 0x20000000
_STACK_TOP = _RAM + 0x1000
_RETURN = _RAM  # never executed
_CODE = _RAM + 0x1000
_DATA = _RAM + 0x2000
_BYTECODE, _ASSEMBLY = 0, 3  # kinds of raw code in a .mpy file
_STRING_KINDS = range(5, 10)  # constants stored as a length and bytes; str and bytes end in a zero


class _MpyReader:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 4  # past the header

    def number(self) -> int:
        value = 0
        while True:
            byte = self.take(1)[0]
            value = value << 7 | byte & 0x7F
            if byte < 0x80:
                return value

    def take(self, count: int) -> bytes:
        self._at += count
        return self._data[self._at - count : self._at]


@functools.cache
def machine_code(source: Path) -> bytes:
    """The code of a module's first function, which is in assembly."""
    reader = _MpyReader(compile_module(source, "armv6m"))
    names, constants = reader.number(), reader.number()
    for _ in range(names):
        size = reader.number()
        reader.take(0 if size & 1 else size // 2 + 1)  # an odd number names a built-in string
    for _ in range(constants):
        kind = reader.take(1)[0]
        if kind in _STRING_KINDS:
            reader.take(reader.number() + (kind < 7))
    module = reader.number()
    reader.take(module >> 3)
    reader.number()  # how many functions it has
    function = reader.number()
    if module & 3 != _BYTECODE or function & 3 != _ASSEMBLY:
        raise ValueError(f"{source} does not start with an assembly function")
    return reader.take(function >> 3)


class ThumbPacker:
    def __init__(self, package: Path = _resources.FIRMWARE_PACKAGE) -> None:
        self._mcu: Any = RP2040()
        code = machine_code(package / "pack" / "thumb.py")
        self._mcu.sram[_CODE - _RAM : _CODE - _RAM + len(code)] = code
        self.cycles = 0  # of the last call

    def run(self, buffers: Sequence[bytes]) -> bytes:
        """Calls pack(planes, levels, order, table), and returns the planes afterwards."""
        core, sram = self._mcu.core, self._mcu.sram
        registers = core.registers
        address = _DATA
        for register, buffer in enumerate(buffers):
            sram[address - _RAM : address - _RAM + len(buffer)] = buffer
            registers[register] = address
            address += (len(buffer) + 3) // 4 * 4
        registers[13], registers[14], registers[15] = _STACK_TOP, _RETURN | 1, _CODE
        kept = list(registers[4:12])
        step, cycles = core.execute_instruction, 0
        while registers[15] != _RETURN:
            cycles += step()
        if list(registers[4:12]) != kept:
            raise RuntimeError("the packer changed registers that its caller keeps")
        self.cycles = cycles
        return bytes(sram[_DATA - _RAM : _DATA - _RAM + len(buffers[0])])
