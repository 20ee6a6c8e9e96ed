"""Brings a board file into full effect on a board, and compares two of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ledsink.board.load import BoardFile
from ledsink.board.spec import Link
from ledsink.client.board import Board
from ledsink.client.transport import Transport
from ledsink.errors import CommandError, InputError, LedsinkError, LinkError

_BOOT_PATIENCE_S = 120.0  # an emulated Pico behind a serial port needs most of it
_RESET_S = 0.5
_ASK_AGAIN_S = 0.5
_QUIET_S = 0.2
_ABSENT_PATIENCE_S = 20.0


def _listen(transport: Transport, heard: bytearray, until_s: float) -> bool:
    while (remaining_s := until_s - transport.now_s()) > 1e-6:
        heard += transport.read(remaining_s)
        if b'"firmware"' in heard:
            while transport.read(_QUIET_S) and transport.now_s() < until_s:
                pass  # the answers to earlier tries
            return True
        if b">>> " in heard:
            text = heard.partition(b"MicroPython v")[0].partition(b">>> ")[0].decode(errors="replace")
            cause = text.strip().rpartition("\n")[2] if "Error" in text else "the board is at its REPL"
            raise LedsinkError(f"{transport.label}: the firmware did not start: {cause}. Run: ledsink flash")
    return False


def await_firmware(transport: Transport) -> None:
    """Waits for a board that is restarting. It asks in text, since a packet may hold a Ctrl-C."""
    transport.sleep(_RESET_S)
    seen_s = began_s = transport.now_s()
    heard, wait_s, is_open = bytearray(), _ASK_AGAIN_S, False
    while transport.now_s() < began_s + _BOOT_PATIENCE_S:
        try:
            if not is_open:
                transport.reopen()
                wait_s, is_open = _ASK_AGAIN_S, True
            transport.write(b"\rinfo\r")
            if _listen(transport, heard, transport.now_s() + wait_s):
                return
            seen_s, wait_s = transport.now_s(), min(2 * wait_s, 8)
        except LinkError:  # USB comes and goes, twice with the fast port
            if transport.now_s() > seen_s + _ABSENT_PATIENCE_S:
                raise
            is_open = False
            transport.sleep(_QUIET_S)
    raise LinkError(f"{transport.label}: the board did not answer after its restart. Replug it")


def _set_at_start(link: Link, channels: int) -> tuple[object, ...]:
    """The settings that the firmware reads only when it starts. The fast port's buffers fit one frame."""
    return link.fast and channels, link.uart, link.watchdog


def _widest(board: Board) -> int:
    return max((device.channels for device in board.devices.values()), default=0)


def push(board: Board, file: BoardFile) -> bool:
    """Returns whether the board had to restart."""
    try:
        before = _set_at_start(board._file.spec.link if board.devices else Link(), _widest(board))
    except (CommandError, InputError):
        before = ()
    board.push_config(file)
    link = file.spec.link
    if before == _set_at_start(link, _widest(board)) and board.info["fast"] == link.fast:
        return False
    board.command("restart")
    try:
        await_firmware(board._transport)
        board.reconnect()
    except LinkError as error:
        raise LinkError(
            f"{error}. It has stored {file.label}, whose [link] may have moved its port"
        ) from error
    return True


@dataclass(frozen=True)
class Difference:
    """A setting, with its values in SI units. None stands for one that is absent."""

    key: str
    board: Any
    file: Any


def _differing(key: str, stored: Any, local: Any) -> Iterator[Difference]:
    if isinstance(stored, dict) and isinstance(local, dict):
        for name in stored | local:
            yield from _differing(f"{key}.{name}" if key else name, stored.get(name), local.get(name))
    elif stored != local:
        yield Difference(key, stored, local)


def differences(stored: BoardFile, local: BoardFile) -> list[Difference]:
    """Comments, encodings, spellings of a value and defaults that are written out make no difference."""
    found = list(_differing("", stored.spec.model_dump(mode="json"), local.spec.model_dump(mode="json")))
    orders = list(stored.spec.device), list(local.spec.device)
    if orders[0] != orders[1] and set(orders[0]) == set(orders[1]):  # packets name a device by its place
        found.append(Difference("device", *orders))
    return found
