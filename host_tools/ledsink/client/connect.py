"""Opens a board, real or virtual."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ledsink.board import load, rules
from ledsink.client.board import Board
from ledsink.client.discovery import open_serial
from ledsink.errors import InputError

if TYPE_CHECKING:
    from ledsink.sim.virtual import VirtualBoard

VIRTUAL_PORTS = ("sim", "emu")
PathLike = str | os.PathLike[str]


def checked_board(board: PathLike | load.BoardFile) -> load.BoardFile:
    file = load.load(board)
    rules.require_valid(file)
    return file


def start_virtual(
    port: str,
    board: PathLike | load.BoardFile | None,
    inject: Sequence[str] = (),
    record: PathLike | None = None,
    trace: PathLike | None = None,
) -> "VirtualBoard":
    from ledsink.sim.emu_board import EmuBoard
    from ledsink.sim.sim_board import SimBoard

    if board is None:
        raise InputError(
            f"a virtual board needs --board, such as one of: {', '.join(load.reference_names())}"
        )
    kind = SimBoard if port == "sim" else EmuBoard
    return kind(
        checked_board(board), inject, Path(record) if record else None, Path(trace) if trace else None
    )


def connect(
    port: str = "auto",
    board: PathLike | load.BoardFile | None = None,
    *,
    inject: Sequence[str] = (),
    record: PathLike | None = None,
    trace: PathLike | None = None,
) -> Board:
    """Connects to "auto", a serial port, a pyserial URL, or a virtual board: "sim" or "emu".

    A virtual board starts with `board` as its configuration, and takes the other options. A real one runs
    what it has stored; there `board` is only checked, and gives the baud rate of a UART link.
    """
    if port in VIRTUAL_PORTS:
        virtual = start_virtual(port, board, inject, record, trace)
        return Board(virtual.port(owner=True), virtual)
    if inject or record or trace:
        raise InputError("--inject, --record and --trace need a virtual board. Add --port sim")
    uart = checked_board(board).spec.link.uart if board is not None else None
    return Board(open_serial(os.fspath(port), uart.baud if uart else None))
