"""Writes an image through an MCU's ROM: an RP2's USB drive, or esptool."""

import contextlib
import os
import re
import string
import subprocess
import sys
from pathlib import Path

from ledsink.client import stock
from ledsink.errors import LinkError

_BOARD_IDS = {"RPI-RP2": "rp2040", "RP2350": "rp2350"}
_MOUNT_TABLE = Path("/proc/mounts")
_ESPTOOL_BAUDS = (460_800, 115_200)  # some adapters and cables manage only the second
_ESPTOOL_TIMEOUT_S = 600
_ESPTOOL_LINES_SHOWN = 4


def _mounted_folders() -> list[Path]:
    if sys.platform == "win32":
        return [Path(f"{letter}:\\") for letter in string.ascii_uppercase[3:]]
    if sys.platform == "darwin":
        return sorted(Path("/Volumes").glob("*"))
    try:
        rows = [line.split() for line in os.fsdecode(_MOUNT_TABLE.read_bytes()).splitlines()]
    except OSError:
        return []
    folders = {row[1] for row in rows if row[2:3] in (["vfat"], ["msdos"])}
    return [
        Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), name)) for name in sorted(folders)
    ]


def drive_mcu(folder: Path) -> str | None:
    """The MCU whose boot drive this is."""
    try:
        with (folder / "INFO_UF2.TXT").open(errors="replace") as file:
            board_id = re.search(r"^Board-ID: *(\S+)", file.read(1024), re.MULTILINE)
    except OSError:
        return None
    return _BOARD_IDS.get(board_id[1]) if board_id else None


def drives() -> list[Path]:
    return [folder for folder in _mounted_folders() if drive_mcu(folder)]


def copy_uf2(drive: Path, image: bytes) -> None:
    try:
        file = (drive / "firmware.uf2").open("wb")
    except OSError as error:
        raise LinkError(f"{drive}: cannot be written: {error.strerror}") from error
    # The board restarts at the last block, and its drive vanishes under the copy. Success is its new port.
    with contextlib.suppress(OSError), file:
        file.write(image)
        file.flush()
        os.fsync(file.fileno())


def run_esptool(port: str, mcu: str, image: Path, erase: bool) -> None:
    for baud in _ESPTOOL_BAUDS:
        command = [sys.executable, "-m", "esptool", "--chip", mcu, "--port", port, "--baud", str(baud)]
        command += [
            "write-flash",
            *["--erase-all"] * erase,
            hex(stock.ESP32_OFFSETS[mcu]),
            str(image.resolve()),
        ]
        try:
            result = subprocess.run(
                command,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_ESPTOOL_TIMEOUT_S,
                env=os.environ | {"NO_COLOR": "1", "PYTHONIOENCODING": "utf-8"},
            )
        except subprocess.TimeoutExpired as error:
            raise LinkError(f"{port}: esptool did not finish. Check the cable, and run this again") from error
        if not result.returncode:
            return
        if b"Changing baud rate" not in result.stdout:
            break
    lines = (result.stderr.strip() or result.stdout.strip()).decode(errors="replace").splitlines()
    raise LinkError(
        "\n  ".join(
            [
                f"{port}: esptool failed. Hold the board's BOOT button, tap its reset, and run this again",
                *lines[-1 if b"Traceback" in result.stderr else -_ESPTOOL_LINES_SHOWN :],
            ]
        )
    )
