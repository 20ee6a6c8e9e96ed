"""Small boards, and ways to run the bench on them."""

import shutil
import sys
from dataclasses import dataclass

import pytest

import support
from ledsink import _resources, cli
from ledsink.hil.suite import CHECKS, Suite

QUICK = tuple(check for check in CHECKS if check not in ("link", "restart"))


def small(name="pico-tlc5952", **changes):
    """A short chain with few planes, which simulates quickly."""
    return support.board_file(name, **{"count": 3, "bits": 6, **changes})


def saved(file, folder):
    path = folder / "board.toml"
    path.write_bytes(file.source)
    return path


def run(rig, only=QUICK, **options):
    """The results by title."""
    return {result.title: result for result in Suite(rig.board, only=only).run(**options).results}


def readings(result):
    return {measurement.name: measurement for measurement in result.measurements}


def broken_firmware(folder, module, old, new):
    package = folder / "ledsink_fw"
    shutil.copytree(_resources.FIRMWARE_PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    source = (package / module).read_text()
    assert source.count(old) == 1, f"{module} has changed, so seed this defect anew"
    (package / module).write_text(source.replace(old, new))
    return package


@dataclass
class Ended:
    status: int
    out: str
    err: str


def command(capsys, *arguments):
    """Runs the command line in this process, which spares the start-up."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as end:
        patch.setattr(sys, "argv", ["ledsink", *map(str, arguments)])
        patch.setenv("LEDSINK_DEBUG", "1")
        cli.main()
    return Ended(end.value.code, *capsys.readouterr())
