"""What else the shift-register chips let an MCU control: currents, dot correction and SOMODE."""

import numpy as np
import pytest

from ledsink import CommandError
from support import PORTS, assert_shows, board_file, noise

TLC5922_MA = 40 * 1.24 / 2.49  # Equation 1, at 2.49 kΩ


@pytest.mark.parametrize("port", PORTS)
def test_tlc5952_brightness_sets_each_colours_current_and_keeps_the_depth(rig, port):
    panel, frame = rig(board_file("pico-tlc5952", count=3), port), noise(72)
    assert panel.show(frame).current_ma == pytest.approx([20, 20, 15] * 24)  # 2.4 kΩ
    assert panel.device.brightness(127, 64, 1) == [127, 64, 1]
    assert panel.light().current_ma == pytest.approx([20, 20 * 64 / 127, 15 / 127] * 24)
    assert_shows(panel.light(), frame)
    assert panel.virtual.violations == []


def test_tlc5921_brightness_shortens_the_on_time(rig):
    panel = rig(board_file("pico-tlc5921", count=1, brightness=64))
    assert panel.show([255]).relative[0] == pytest.approx(64 / 127, abs=1e-3)


def test_tlc5921_works_with_somode_either_way(rig):
    panel, frame = rig(board_file("pico-tlc5921", count=3, pins={"somode": 15})), noise(48)
    for level in (1, 0):
        panel.device.command("somode", level)
        assert_shows(panel.show(frame), frame)
        assert panel.model.sout_on_fall == level
    assert panel.virtual.violations == []


def test_somode_is_refused_at_a_clock_that_it_cannot_take(rig):
    panel = rig(board_file("pico-tlc5921", count=2, clock="15MHz", pins={"somode": 15}))
    with pytest.raises(CommandError, match="at most 12500 kHz"):
        panel.device.command("somode", 1)


@pytest.mark.parametrize(
    ("name", "port"),
    [
        ("pico-tlc5922", "sim"),
        ("esp32-tlc5922", "sim"),
        pytest.param("pico-tlc5922", "emu", marks=pytest.mark.emu),
    ],
)
def test_tlc5922_dot_correction_reaches_its_output_and_is_stored(rig, name, port):
    dots, frame = noise(64) % 127 + 1, noise(64, 1)
    panel = rig(board_file(name, bits=8, dot_correction=dots.tolist()), port)
    assert panel.show(frame).current_ma == pytest.approx(TLC5922_MA * dots.astype(float) / 127)
    panel.device.command("dot", "17-18", 5)
    assert panel.light().current_ma[16:20] == pytest.approx(
        TLC5922_MA / 127 * np.array([dots[16], 5, 5, dots[19]])
    )
    assert_shows(panel.light(), frame, bits=8)
    panel.board.restart()
    assert panel.show(frame).current_ma == pytest.approx(TLC5922_MA * dots.astype(float) / 127)
    assert panel.virtual.violations == []


@pytest.mark.parametrize("port", PORTS)
def test_tlc5922_dims_by_current_without_a_single_pulse(rig, port):
    panel = rig(board_file("pico-tlc5922", dimming="current", gamma=1), port)
    for seed in range(2):
        frame = noise(64, seed)
        assert panel.show(frame).relative == pytest.approx(frame / 255, abs=1.001 / 127)
    assert not panel.model.pulses
    assert panel.virtual.violations == []
