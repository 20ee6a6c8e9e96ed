"""A damaged stream: no wrong frame, no crash, no reset, no REPL, and the next good frame shows."""

import json
from random import Random

import pytest

from link import tape
from link.helpers import CHANNELS, check_corruptions_at_the_pins, corruptions, small


def test_ten_thousand_corruptions():
    """`make soak` judges as many at the pins."""
    bursts, wanted = [b""], []
    for damaged, pause, good, good_packet in corruptions(Random(1), 10_000):
        bursts[-1] += damaged
        if pause:
            bursts.append(b"")
        bursts[-1] += good_packet
        wanted.append(good)
    said, shown = tape.play([*bursts, b"status\r"])
    assert [shown[at : at + CHANNELS] for at in range(0, len(shown), CHANNELS)] == wanted
    counters = json.loads(said[said.rindex(b"ok {") + 3 :])["counters"]
    assert (counters["frames"], counters["errors"]) == (10_000, 0)
    assert counters["damaged"] + counters["abandoned"] + counters["noise"] >= 10_000


@pytest.mark.parametrize(
    ("name", "link", "port"),
    [
        ("pico-tlc5952", {}, "console"),
        ("pico-tlc5952", {"fast": True}, "fast"),
        ("esp32-tlc5952", {}, "console"),
        ("esp32-tlc5952", {"uart": {"tx": 17, "rx": 16, "baud": 2_000_000}}, "uart"),
    ],
    ids=["usb", "fast usb", "esp32", "uart"],
)
def test_corruptions_judged_at_the_pins(rig, name, link, port):
    panel = rig(small(name, {"watchdog": True, **link}))
    panel.port = panel.virtual.port(port)
    check_corruptions_at_the_pins(panel, Random(name + port), 40)
