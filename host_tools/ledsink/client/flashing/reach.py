"""Finds the board to flash and gets its REPL, installing MicroPython on the way if need be."""

import contextlib
import os
import time
from pathlib import Path

from ledsink.client import discovery, stock, usb_ports
from ledsink.client.flashing import bootloaders
from ledsink.client.flashing.dialogue import Dialogue
from ledsink.client.flashing.interpreter import Interpreter
from ledsink.client.flashing.repl import NoReplError, Repl
from ledsink.client.transport import SerialTransport
from ledsink.errors import InputError, LinkError

_APPEAR_PATIENCE_S = 30.0
_POLL_S = 0.25
_BOOTSEL = (
    "Hold BOOTSEL while you plug the board in, see that its drive (RPI-RP2 or RP2350) is mounted, "
    "and run this again"
)


def identify(repl: Repl, mcu: str) -> Interpreter:
    """Restarts the board, which was interrupted for nothing, if it has the wrong MCU."""
    found = Interpreter.ask(repl)
    if found.mcu != mcu:
        repl.leave()
        raise InputError(
            f'{repl.transport.label}: the board file is for an {mcu}, and this is a "{found.machine}". '
            "Change its mcu, or choose another --port"
        )
    return found


class _Search:
    def __init__(self, mcu: str, image: Path | None, dialogue: Dialogue, ports: contextlib.ExitStack) -> None:
        self._mcu = mcu
        self._family = "esp32" if mcu in stock.ESP32_OFFSETS else "rp2"
        self._image = image
        self._dialogue = dialogue
        self._ports = ports

    def _open(self, path: str) -> SerialTransport:
        transport = SerialTransport(path)
        self._ports.callback(transport.close)
        return transport

    def _agree_on_image(self, situation: str, consequence: str, build: str) -> Path | None:
        """The image to install, or None if the user declines."""
        what = str(self._image) if self._image else f"MicroPython {stock.RELEASE} for {build}"
        if not self._dialogue.confirm(f"{situation}. Install {what}? {consequence}."):
            return None
        if not self._image:
            self._dialogue.step(f"Fetching {what}")
        return self._image or stock.download(self._mcu, build)

    def _declined(self, situation: str) -> LinkError:
        return LinkError(f"{situation}. Nothing was changed; --yes installs MicroPython without asking")

    def start(self, port: str) -> tuple[Repl, Interpreter]:
        drives = [Path(port)] if os.path.isdir(port) else []
        if port == "auto" and self._family == "rp2":
            drives = bootloaders.drives()
        if len(drives) > 1:
            raise InputError(
                "\n  ".join(
                    ["several boards wait in their bootloaders. Choose with --port:", *map(str, drives)]
                )
            )
        if drives:
            return self._from_drive(drives[0])
        try:
            path = discovery.find_port(self._family) if port == "auto" else port
        except discovery.NoBoardError as error:
            remedy = _BOOTSEL if self._family == "rp2" else "Plug it in, or name it with --port"
            raise LinkError(f"no {self._mcu} board found. {remedy}. The cable must carry data") from error
        transport = self._open(path)
        try:
            repl = Repl(transport)
        except NoReplError as error:
            return self._from_silence(transport, error)
        found = identify(repl, self._mcu)
        return self._from_unsuitable(repl, found) if found.objection else (repl, found)

    def _from_drive(self, drive: Path) -> tuple[Repl, Interpreter]:
        mcu = bootloaders.drive_mcu(drive)
        if mcu != self._mcu:
            what = f"an {mcu}'s boot drive" if mcu else "neither a serial port nor a boot drive"
            raise InputError(f"{drive}: this is {what}, and the board file is for an {self._mcu}")
        situation = f"An {mcu} waits in its bootloader at {drive}"
        consequence = "Its program is replaced, and its files stay only if this image is for the same board"
        image = self._agree_on_image(situation, consequence, stock.BUILDS[self._mcu])
        if not image:
            raise self._declined(situation)
        return self._copy(drive, image)

    def _from_silence(self, transport: SerialTransport, error: NoReplError) -> tuple[Repl, Interpreter]:
        if discovery.answers(transport):
            raise LinkError(
                f"{transport.label}: ledsink answers here, but MicroPython's REPL does not. "
                "Flash through the board's own USB port"
            )
        if self._family == "rp2":
            raise LinkError(f"{error}. Replug the board. If it has no MicroPython: {_BOOTSEL}")
        image = self._agree_on_image(str(error), "This erases its whole flash", stock.BUILDS[self._mcu])
        if not image:
            raise self._declined(str(error))
        transport.close()
        return self._burn(transport.label, image, erase=True)

    def _from_unsuitable(self, repl: Repl, found: Interpreter) -> tuple[Repl, Interpreter]:
        path, build = repl.transport.label, found.stock_build
        situation = f"{path}: {found.objection}"
        try:
            if not build and not self._image:
                raise InputError(f'{situation}. Pass --image with the image for a "{found.machine}"')
            erase = found.name != "micropython"
            consequence = "Its files are lost" if erase else "Its files stay if the image is for this board"
            image = self._agree_on_image(situation, consequence, build or "")
            if not image:
                raise self._declined(situation)
        except (InputError, LinkError):
            repl.leave()
            raise
        if self._family == "esp32":
            repl.transport.close()
            return self._burn(path, image, erase)
        known = bootloaders.drives()
        repl.leave("bootloader")
        repl.transport.close()
        deadline_s = time.monotonic() + _APPEAR_PATIENCE_S
        while not (new := [drive for drive in bootloaders.drives() if drive not in known]):
            if time.monotonic() > deadline_s:
                raise LinkError("the board waits in its bootloader. Mount its drive, and run this again")
            time.sleep(_POLL_S)
        return self._copy(new[0], image)

    def _copy(self, drive: Path, image: Path) -> tuple[Repl, Interpreter]:
        self._dialogue.step(f"Copying {image.name} to {drive}")
        others = usb_ports.scan()
        bootloaders.copy_uf2(drive, stock.read(image, self._mcu))
        return self._await_micropython(None, others)

    def _burn(self, path: str, image: Path, erase: bool) -> tuple[Repl, Interpreter]:
        self._dialogue.step(f"Writing {image.name} with esptool, which takes a minute or two")
        others = [port for port in usb_ports.scan() if port.path not in (path, os.path.realpath(path))]
        bootloaders.run_esptool(path, self._mcu, image, erase)
        return self._await_micropython(path, others)

    def _await_micropython(
        self, path: str | None, others: list[usb_ports.UsbPort]
    ) -> tuple[Repl, Interpreter]:
        """On the old port, or on one that has appeared: the ROM and MicroPython can be different devices."""
        self._dialogue.step("Waiting for MicroPython")
        deadline_s = time.monotonic() + _APPEAR_PATIENCE_S
        failure = LinkError("its port did not appear")
        while time.monotonic() < deadline_s:
            time.sleep(_POLL_S)
            new = [port.path for port in discovery.boards(self._family) if port not in others]
            if not (candidate := new[0] if new else path):
                continue
            transport = None
            try:
                transport = self._open(candidate)
                repl = Repl(transport)
            except LinkError as error:
                failure = error
                if transport:
                    transport.close()
                continue
            return repl, identify(repl, self._mcu)
        raise LinkError(f"MicroPython was written, but {failure}. Replug the board, and run this again")


def reach(
    port: str, mcu: str, image: Path | None, dialogue: Dialogue, ports: contextlib.ExitStack
) -> tuple[Repl, Interpreter]:
    """`port` is "auto", a serial port, a URL or a boot drive. `ports` closes what is opened."""
    return _Search(mcu, image, dialogue, ports).start(port)
