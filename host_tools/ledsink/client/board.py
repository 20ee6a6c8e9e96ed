"""The Python API: a connected board and its devices."""

import json
import os
import struct
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from ledsink.board import compile as compiler
from ledsink.board import load, rules, spec
from ledsink.client import frames, stored
from ledsink.client.link import Link
from ledsink.client.transport import Transport
from ledsink.errors import CommandError, InputError, LinkError
from ledsink_fw.link import packets

if TYPE_CHECKING:
    from ledsink.sim.virtual import VirtualBoard

Progress = Callable[[int, int], None]  # bytes done, of all
Channels = int | str | Iterable[int]

_COMMAND_TIMEOUT_S = 30.0  # locating many open LEDs is slow
_UPLOAD_BYTES = 1024
_RECONNECT_POLL_S = 0.25
_RESENDS = 4
_SPANS_A_LINE = 12


@dataclass(frozen=True)
class Fault:
    """`chip` and `channel` are None where the chip cannot tell. `strings` is for a TLC5960."""

    device: str
    kind: str
    chip: int | None
    channel: int | None
    strings: tuple[int, ...] | None = None

    @classmethod
    def _from_json(cls, fault: dict[str, Any]) -> "Fault":
        strings = tuple(fault["strings"]) if fault.get("strings") else None
        return cls(fault["device"], fault["kind"], fault["chip"], fault["channel"], strings)


def _channel_words(channels: Channels) -> list[str]:
    """Channels as typed, in pieces that fit a line."""
    if isinstance(channels, int | str):
        spans = str(channels).replace(" ", "").split(",")
    else:
        runs: list[list[int]] = []
        for channel in sorted(set(channels)):
            if runs and runs[-1][1] == channel - 1:
                runs[-1][1] = channel
            else:
                runs.append([channel, channel])
        spans = [f"{first}-{last}" for first, last in runs]
    return [",".join(spans[at : at + _SPANS_A_LINE]) for at in range(0, len(spans), _SPANS_A_LINE)]


class Device:
    """One device of a board: `name`, `chip`, and the number of `channels`."""

    def __init__(self, board: "Board", index: int, name: str, chip: str, channels: int) -> None:
        self.name = name
        self.chip = chip
        self.channels = channels
        self._board = board
        self._index = index
        self._last: tuple[bytes, bool] | None = None  # the frame that should be on show
        self._losses = 0  # the link's, when that was sent

    def __len__(self) -> int:
        return self.channels

    def __repr__(self) -> str:
        return f"<Device {self.name}: {self.chip}, {self.channels} channels>"

    @property
    def _spec(self) -> spec.Light:
        device = self._board._file.spec.device[self.name]
        if not isinstance(device, spec.Light):
            raise InputError(f"{self.name} is a {self.chip}, which has no channels")
        return device

    def show(self, frame: frames.Levels) -> None:
        """Shows a level 0-255 for each channel, or 0-65535 in a numpy uint16 array.

        Returns once the frame is on its way. Surplus levels are dropped, and missing ones are dark.
        """
        wide = getattr(frame, "itemsize", 1) == 2
        self._send(frames.to_bytes(frame, self._spec.gamma if wide else 1), commit=True)

    def _stage(self, frame: frames.Levels) -> None:
        """Sends a frame that shows at `_commit`, so that several boards can switch together."""
        self._send(frames.to_bytes(frame, 1), commit=False)

    def _commit(self) -> None:
        self._board._frame_link.post(packets.PATCH | packets.FOLLOWS | packets.COMMIT, self._index, b"")

    def _send(self, frame: tuple[bytes, bool], commit: bool) -> None:
        link, (data, wide) = self._board._frame_link, frame
        known = self._last and self._last[1] == wide and self._losses == link.losses
        known = known and len(data) == self.channels << wide
        messages = frames.messages(
            data, wide, self._last[0] if known and self._last else None, link.payload_max
        )
        self._last, self._losses = frame, link.losses
        for number, (kind, payload) in enumerate(messages, 1):
            link.post(kind | packets.COMMIT * (commit and number == len(messages)), self._index, payload)

    def command(self, name: str, *words: object) -> dict[str, Any]:
        """Runs a typed command on this device, such as `command("dot", "0-7", 100)`."""
        return self._board.command(" ".join(str(word) for word in (name, self.name, *words)))

    def set(self, channels: Channels, level: int, fade_s: float = 0) -> None:
        """Sets a channel, several, or a range as typed ("0-2,7"), at once or over `fade_s`."""
        for words in _channel_words(channels):
            if fade_s:
                self.command("fade", words, level, round(fade_s * 1000))
            else:
                self.command("set", words, level)

    def fill(self, level: int) -> None:
        self.command("fill", level)

    def off(self) -> None:
        self.command("off")

    def brightness(self, *values: int) -> None:
        """0-127: one value, or red, green and blue on a TLC5952."""
        self.command("brightness", *values)


class Board:
    """A connected board. `ledsink.connect` makes one."""

    def __init__(self, transport: Transport, virtual: "VirtualBoard | None" = None) -> None:
        self._transport = transport
        self._virtual = virtual
        self._fast: Link | None = None
        try:
            self._link = Link(transport)
            self._identify()
        except BaseException:
            self._close_ports()
            raise

    def _identify(self) -> None:
        self.devices: dict[str, Device] = {}
        self.__dict__.pop("_file", None)
        self.info = self.command("info")
        for index, name in enumerate(self.info["order"]):
            self.devices[name] = Device(self, index, name, **self.info["devices"][name])
        if self._fast:
            self._fast.handshake()
        elif self.info["fast"] and (port := self._transport.open_fast()):
            try:
                self._fast = Link(port, patience_s=0.5)
            except LinkError:
                port.close()  # the ordinary port does as well, only slower

    @property
    def _frame_link(self) -> Link:
        return self._fast or self._link

    @cached_property
    def _file(self) -> load.BoardFile:
        """The board file that the board runs."""
        return load.parse(self.pull_config(), "the board's configuration")

    def __getitem__(self, name: str) -> Device:
        if name not in self.devices:
            reason = self.info["problem"] or f"it has {', '.join(self.devices)}"
            raise InputError(f"{self._transport.label}: the board has no device {name}: {reason}")
        return self.devices[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.devices)

    def flush(self) -> None:
        """Returns when the board has taken every frame. One that was lost on the way is sent again."""
        link = self._frame_link
        for _ in range(_RESENDS):
            link.flush()
            doubtful = [d for d in self.devices.values() if d._last and d._losses != link.losses]
            if not doubtful:
                return
            for device in doubtful:
                if device._last:
                    device._send(device._last, commit=True)
        raise LinkError(f"{self._transport.label}: frames keep getting damaged. Check the cable")

    def command(self, line: str) -> dict[str, Any]:
        """Runs a typed command, and returns its JSON. Raises CommandError for an `err` reply."""
        if len(line) > packets.LINE_MAX or not (line.isascii() and line.isprintable()):
            raise InputError(f"a command is one line of at most {packets.LINE_MAX} ASCII characters")
        self.flush()
        for device in self.devices.values():
            device._last = None  # the command may change the frame
        reply = self._link.request(packets.COMMAND, 0, line.encode(), _COMMAND_TIMEOUT_S).decode(
            errors="replace"
        )
        word, _, rest = reply.partition(" ")
        if word != "ok":
            code, _, message = rest.partition(" ")
            raise CommandError(code, f"{line}: {message}")
        return json.loads(rest) if rest else {}

    def status(self) -> dict[str, Any]:
        return self.command("status")

    def off(self) -> None:
        self.command("off")

    def diagnose(self, device: str | None = None) -> list[Fault]:
        """Tests every LED. An empty list says nothing about what `undetectable` names."""
        return self._diagnose(device)[0]

    def undetectable(self) -> dict[str, list[str]]:
        """By device, the faults that its chip or wiring cannot reveal."""
        return {name: device["undetectable"] for name, device in self.status()["devices"].items()}

    def _diagnose(self, device: str | None) -> tuple[list[Fault], dict[str, list[str]]]:
        answer = self[device].command("diagnose") if device else self.command("diagnose")
        return [Fault._from_json(fault) for fault in answer["faults"]], answer["undetectable"]

    def sleep(self, duration_s: float) -> None:
        """Waits by the board's clock, which on a virtual board is not the wall's."""
        self._transport.sleep(max(0.0, duration_s))

    def push_config(self, board: str | os.PathLike[str] | load.BoardFile) -> None:
        """Checks a board file, applies it and stores it. If any step fails, the old one runs on."""
        file = load.load(board)
        rules.require_valid(file)
        self._upload("config", compiler.stored_configuration(file.spec, file.source))
        self._link.handshake()
        self._identify()

    def pull_config(self) -> bytes:
        """The board file that was pushed, byte for byte."""
        return stored.split("config", self._download("config"))[1]

    def _upload(self, name: str, data: bytes, progress: Progress = lambda done, total: None) -> None:
        self.flush()
        target, size = packets.FILES.index(name), min(_UPLOAD_BYTES, self._link.payload_max - 4)
        for offset in range(0, len(data), size):
            kind = packets.UPLOAD | packets.COMMIT * (offset + size >= len(data))
            payload = struct.pack("<I", offset) + data[offset : offset + size]
            self._link.request(kind, target, payload, _COMMAND_TIMEOUT_S if kind & packets.COMMIT else 5)
            progress(min(offset + size, len(data)), len(data))

    def _download(self, name: str) -> bytes:
        self.flush()
        data = bytearray()
        while True:
            block = self._link.request(
                packets.DOWNLOAD, packets.FILES.index(name), struct.pack("<I", len(data))
            )
            data += block
            if len(block) < packets.DOWNLOAD_BYTES:
                return bytes(data)

    def reconnect(self, timeout_s: float = 30) -> None:
        """Waits for an unplugged or restarted board to come back. Devices stay usable."""
        transport, devices = self._transport, self.devices
        deadline_s = transport.now_s() + timeout_s
        if self._fast:
            self._fast.transport.close()
            self._fast = None
        while True:
            try:
                transport.reopen()
                self._link.handshake(min(timeout_s, 1))
                self._identify()
                break
            except LinkError:
                self.devices = devices
                if transport.now_s() >= deadline_s:
                    raise
                transport.sleep(_RECONNECT_POLL_S)
        for name, device in self.devices.items():
            if name in devices:
                devices[name].__dict__.update(device.__dict__)
                self.devices[name] = devices[name]

    def restart(self) -> None:
        """Resets the MCU, and waits for it."""
        self.command("restart")
        self.sleep(0.5)
        self.reconnect()

    def _close_ports(self) -> None:
        if self._fast:
            self._fast.transport.close()
        self._transport.close()

    def close(self) -> None:
        """The last frame stays lit."""
        try:
            self.flush()
        finally:
            self._close_ports()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None:
            self.close()
        else:
            self._close_ports()
