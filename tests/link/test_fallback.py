"""Where MicroPython's unix port does not install, the virtual board runs the same files on CPython."""

from random import Random

import pytest

from link.helpers import MPREMOTE, check_corruptions_at_the_pins, is_dark, send, small
from support import assert_shows, board_file, noise


@pytest.fixture(autouse=True)
def _cpython(monkeypatch):
    monkeypatch.setenv("LEDSINK_SIM_PYTHON", "cpython")


@pytest.mark.parametrize(
    ("name", "link"), [("pico-tlc5952", {"fast": True}), ("pico-tlc5922", {}), ("esp32-tlc5921", {})], ids=str
)
def test_frames_faults_a_push_and_a_restart(rig, name, link):
    file = board_file(name, link, count=2, bits=8)
    panel = rig(file, inject=["panel:open:3"])
    assert panel.board.status()["free_heap_bytes"] is None  # so this is CPython
    levels = noise(panel.device.channels)
    levels[3] = 0
    assert_shows(panel.show(levels), levels, bits=8)
    assert [fault.channel for fault in panel.board.diagnose()] == ([] if "5922" in name else [3])
    panel.board.push_config(file)
    panel.board.restart()
    assert_shows(panel.show(levels.astype("u2") * 257), levels, bits=8)
    assert panel.virtual.violations == []


def test_damage_and_the_knock(rig):
    panel = rig(small())
    check_corruptions_at_the_pins(panel, Random(1), 15)
    panel.virtual.sleep(1.2)
    send(panel, MPREMOTE)
    assert panel.virtual.repl_input == b"\r\x01"
    assert is_dark(panel)
