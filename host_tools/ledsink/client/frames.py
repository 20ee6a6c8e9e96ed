"""Turns frames into the fewest bytes of packets."""

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ledsink.errors import InputError
from ledsink_fw.link.packets import FOLLOWS, FRAME, PATCH, WIDE

Levels = bytes | bytearray | memoryview | Sequence[int] | NDArray[Any]
Message = tuple[int, bytes]  # type and flags, payload

_RUN_HEADER_BYTES = 4
# A run costs the board as much time as this many bytes on the ordinary port.
_RUN_COST_BYTES = 24
_FRAME_MAX_BYTES = 0xFFFF


def to_bytes(frame: Levels, gamma: float) -> tuple[bytes, bool]:
    """(the frame as sent, whether that is 16-bit). The board takes 16-bit frames as linear duties."""
    if isinstance(frame, bytes | bytearray):
        return bytes(frame[:_FRAME_MAX_BYTES]), False
    levels = np.asarray(frame).reshape(-1)[: _FRAME_MAX_BYTES // 2]
    if levels.dtype.kind == "u" and levels.dtype.itemsize == 2:
        duties = np.maximum(np.rint(65535 * (levels / 65535) ** gamma), levels > 0)
        return duties.astype("<u2").tobytes(), True
    if levels.size and (levels.dtype.kind not in "uib" or levels.min() < 0 or levels.max() > 255):
        raise InputError("a frame's levels must be whole numbers 0-255, or a numpy uint16 array for 16 bits")
    return levels.astype(np.uint8).tobytes(), False


def _patches(data: bytes, runs: list[tuple[int, int]], payload_max: int) -> list[bytes]:
    payloads = [b""]
    for start, end in runs:
        while start < end:
            room = (payload_max - len(payloads[-1]) - _RUN_HEADER_BYTES) // 4 * 4
            if room <= 0:
                payloads.append(b"")
                continue
            part = data[start : min(end, start + room)]
            payloads[-1] += struct.pack("<HH", start, len(part)) + part
            start += len(part)
    return payloads


def _changed_runs(data: bytes, previous: bytes) -> list[tuple[int, int]] | None:
    """None if sending the whole frame is as cheap."""
    changed = np.flatnonzero(np.frombuffer(data, np.uint8) != np.frombuffer(previous, np.uint8))
    if not changed.size:
        return []
    breaks = np.flatnonzero(np.diff(changed) > _RUN_COST_BYTES)
    starts = changed[np.r_[0, breaks + 1]] // 4 * 4  # the board copies aligned words faster
    ends = changed[np.r_[breaks, -1]] + 1
    if (ends - starts).sum() + _RUN_COST_BYTES * len(starts) >= len(data):
        return None
    return list(zip(starts.tolist(), ends.tolist(), strict=True))


def messages(data: bytes, wide: bool, previous: bytes | None, payload_max: int) -> list[Message]:
    """The packets of a frame, without COMMIT. `previous` is the board's frame, if that is known."""
    width = WIDE * wide
    runs = _changed_runs(data, previous) if previous is not None and len(previous) == len(data) else None
    if runs is not None:
        return [(PATCH | FOLLOWS | width, payload) for payload in _patches(data, runs, payload_max)]
    first = payload_max // 4 * 4
    if len(data) <= payload_max:
        return [(FRAME | width, data)]
    rest = _patches(data, [(first, len(data))], payload_max)
    return [(FRAME | width, data[:first]), *((PATCH | FOLLOWS | width, payload) for payload in rest)]
