import io

import numpy as np
import pytest
from rich.console import Console

from ledsink.board.spec import Layout
from ledsink.media.picture import to_picture
from ledsink.media.preview import fault_map, render


def printed(renderable, colours=None):
    file = io.StringIO()
    Console(file=file, width=200, color_system=colours, legacy_windows=False, no_color=False).print(
        renderable
    )
    return file.getvalue()


def test_to_picture_undoes_the_wiring():
    layout = Layout(width=3, order="g-rb", map=[2, -1, 0])
    assert to_picture(layout, np.arange(1, 14)).tolist() == [[[11, 9, 12], [0, 0, 0], [3, 1, 4]]]
    assert to_picture(Layout(width=1, order="w"), np.array([0.5])).tolist() == [[[0.5] * 3]]


@pytest.mark.parametrize("scale", [np.uint8(1), np.uint16(257)])
def test_a_character_shows_two_pixels(scale):
    levels = np.array([1, 2, 3, 4, 5, 255], np.uint8) * scale
    text = printed(render(Layout(width=1, height=2), levels, 1), "truecolor")
    assert text == "\x1b[38;2;1;2;3;48;2;4;5;255m▀\x1b[0m\n"


def test_a_wide_panel_is_scaled_down():
    text = printed(render(Layout(width=100, height=8), np.zeros(2400, np.uint8), 50))
    assert text.splitlines() == ["▀" * 50] * 2


def test_the_fault_map_reads_without_colour():
    faults = {0: "open", 3: "hot", 4: "short", 5: "open", 33: "fet-open", 36: "hot", 99: "open"}
    lines = printed(fault_map(Layout(width=12, height=2, zigzag=True), 66, faults)).splitlines()
    assert lines[:4] == [
        "            11",
        "  012345678901",
        "0 OS.........F",
        "1   .........H",
    ]
    assert lines[-1].endswith("outside the layout: 99")
