"""UF2 files for the RP2040 and RP2350: reads a MicroPython image, and adds a filesystem to it."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass

from ledsink.errors import InputError

FLASH_BASE = 0x10000000
SECTOR_BYTES = 4096
RISCV_FAMILY = 0xE48BFF5A

_BLOCK = struct.Struct("<8I476sI")
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_HAS_FAMILY = 0x2000
_PAGE_BYTES = 256
_FLASH_MAX_BYTES = 16 << 20
_FAMILIES = {0xE48BFF56: "rp2040", 0xE48BFF59: "rp2350", RISCV_FAMILY: "rp2350"}
_ABSOLUTE_FAMILY = 0xE48BFF57

# The Pico SDK's "binary info": a table of records that describe the program.
_INFO_HEADER = re.compile(rb"\xf2\xeb\x88\x71(.{8}).{4}\x90\xa3\x1a\xe7", re.DOTALL)
_INFO_HEADER_WITHIN_BYTES = 4096
_INFO_STRING, _INFO_BLOCK_DEVICE = 6, 7
_VERSION_ID = 0x11A9BC3A


@dataclass(frozen=True)
class Image:
    mcu: str
    family: int
    preamble: bytes  # the block that an RP2350 needs first, for erratum E10
    program: bytes  # from the start of flash
    version: tuple[int, ...] | None
    filesystem_address: int
    filesystem_bytes: int


def _info_records(program: bytes) -> Iterator[bytes]:
    header = _INFO_HEADER.search(program, 0, _INFO_HEADER_WITHIN_BYTES)
    start, end = (address - FLASH_BASE for address in struct.unpack("<2I", header[1])) if header else (0, 0)
    for at in range(max(start, 0), min(end, len(program) - 3), 4):
        yield _bytes_at(program, int.from_bytes(program[at : at + 4], "little"))


def _bytes_at(program: bytes, address: int) -> bytes:
    offset = address - FLASH_BASE
    return (program[offset : offset + 32] if offset >= 0 else b"").ljust(32, b"\0")


def _describe(program: bytes) -> tuple[tuple[int, ...] | None, int, int]:
    version, address, size = None, 0, 0
    for record in _info_records(program):
        kind, tag, first, second, third = struct.unpack_from("<H2s3I", record)
        if (kind, tag) == (_INFO_BLOCK_DEVICE, b"MP"):
            if _bytes_at(program, first).startswith(b"MicroPython\0"):  # and not its ROMFS
                address, size = second, third
        elif (kind, tag, first) == (_INFO_STRING, b"RP", _VERSION_ID):
            numbers = re.match(rb"v(\d+)\.(\d+)", _bytes_at(program, second))
            version = (int(numbers[1]), int(numbers[2])) if numbers else None
    return version, address, size


def parse(data: bytes, label: str) -> Image:
    if not data or len(data) % _BLOCK.size:
        raise InputError(f"{label}: not a UF2 file, or cut short. Download MicroPython's .uf2 again")
    preamble, kinds = b"", set()
    pages: dict[int, bytes] = {}
    for block in _BLOCK.iter_unpack(data):
        *magic, _, address, size, _, count, family, payload, end = block
        if (*magic, end) != _MAGIC:
            raise InputError(f"{label}: not a UF2 file. Use MicroPython's .uf2 for the board")
        if family == _ABSOLUTE_FAMILY and not pages:
            preamble = _BLOCK.pack(*block)
        elif family in _FAMILIES and size == _PAGE_BYTES and 0 <= address - FLASH_BASE < _FLASH_MAX_BYTES:
            pages[address - FLASH_BASE] = payload[:size]
            kinds.add((family, count))
        else:
            raise InputError(f"{label}: not an image for the flash of an RP2040 or RP2350")
    if [count for _, count in kinds] != [len(pages)]:
        raise InputError(f"{label}: blocks are missing or mixed. Download MicroPython's .uf2 again")
    program = bytearray(b"\xff" * (max(pages) + _PAGE_BYTES))
    for offset, page in pages.items():
        program[offset : offset + _PAGE_BYTES] = page
    version, address, size = _describe(bytes(program))
    if not size or (address | size) % SECTOR_BYTES or not 0 < address - FLASH_BASE <= _FLASH_MAX_BYTES - size:
        raise InputError(f"{label}: this is not MicroPython. Use its .uf2 for the board")
    family = kinds.pop()[0]
    # An image that ledsink made has a filesystem behind its program.
    code = bytes(program[: max((at + _PAGE_BYTES for at in pages if at < address - FLASH_BASE), default=0)])
    return Image(_FAMILIES[family], family, preamble, code, version, address, size)


def combine(image: Image, filesystem: dict[int, bytes]) -> bytes:
    """The image, with sectors of its filesystem by number.

    The boot ROM erases once for every 16 blocks of the file, whatever their addresses (erratum RP2040-E14),
    so every sector is whole. It restarts after the announced count, so all blocks share one numbering.
    """
    sectors = {
        FLASH_BASE + at: image.program[at : at + SECTOR_BYTES].ljust(SECTOR_BYTES, b"\xff")
        for at in range(0, len(image.program), SECTOR_BYTES)
    }
    sectors |= {image.filesystem_address + SECTOR_BYTES * number: data for number, data in filesystem.items()}
    pages = [
        (address + at, sectors[address][at : at + _PAGE_BYTES])
        for address in sorted(sectors)
        for at in range(0, SECTOR_BYTES, _PAGE_BYTES)
    ]
    return image.preamble + b"".join(
        _BLOCK.pack(
            *_MAGIC[:2], _HAS_FAMILY, address, _PAGE_BYTES, number, len(pages), image.family, page, _MAGIC[2]
        )
        for number, (address, page) in enumerate(pages)
    )
