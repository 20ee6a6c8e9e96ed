"""`make soak`: frames must leave the free memory as they found it, and corruptions must never show.

It runs on the virtual board, and takes about a quarter of an hour. See --help for shorter runs.
"""

import argparse
import sys
from random import Random

import numpy as np

from ledsink.sim.process import has_micropython
from link.helpers import check_corruptions_at_the_pins, small
from support import Rig

_WARM_UP_FRAMES = 200  # some buffers are made at first need
_LOOK_EVERY = 97  # frames; a prime, so that every kind is looked at
_REPORTS = 10


def _stream(rig, random, count):
    """Whole frames, patches and 16-bit frames, in turns."""
    levels = np.zeros(rig.device.channels, np.uint8)
    for number in range(count):
        if number % 4 in (0, 1):
            levels = random.integers(0, 256, len(levels), np.uint8)
        else:
            levels[random.integers(len(levels))] ^= 0x55
        rig.device.show(levels.astype(np.uint16) * 257 if number % 16 >= 12 else levels)
        if number % _LOOK_EVERY == 0:
            rig.board.flush()
            light = rig.light()
            assert (np.rint(255 * light.on_ns / light.full_on_ns) == levels).all(), f"frame {number} is wrong"


def _settled_status(rig):
    """After the same frame and command each time, so that the firmware holds the same things."""
    rig.device.show(bytes(rig.device.channels))
    rig.board.status()
    return rig.board.status()


def soak_frames(port, count):
    random = np.random.default_rng(1)
    with Rig(small(link={"watchdog": True}, count=2), port) as rig:
        _stream(rig, random, min(count, _WARM_UP_FRAMES))
        before = _settled_status(rig)
        print(f"Emulated: {before['free_heap_bytes']:,} bytes free at the start")
        for part in range(_REPORTS):
            done = count * (part + 1) // _REPORTS
            _stream(rig, random, done - count * part // _REPORTS)
            after = _settled_status(rig)
            print(f"Emulated: {after['free_heap_bytes']:,} bytes free after {done:,} frames", flush=True)
        assert after["counters"] == before["counters"] | {
            "frames": before["counters"]["frames"] + count + _REPORTS
        }
        assert after["free_heap_bytes"] == before["free_heap_bytes"], "the free memory has changed"
        assert (rig.virtual.resets, rig.virtual.violations) == (0, [])


def soak_corruptions(port, count):
    with Rig(small(link={"watchdog": True}), port) as rig:
        check_corruptions_at_the_pins(rig, Random(1), count)
    print(f"Emulated: {count:,} corruptions, with the right frame at the pins after each")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", choices=("sim", "emu"), default="sim")
    parser.add_argument("--frames", type=int, default=100_000)
    parser.add_argument("--corruptions", type=int, default=10_000)
    options = parser.parse_args()
    if options.port == "sim" and not has_micropython():
        sys.exit("The soak needs MicroPython's own heap, and its unix port is not installed. Use --port emu")
    if options.frames > 0:
        soak_frames(options.port, options.frames)
    if options.corruptions > 0:
        soak_corruptions(options.port, options.corruptions)


if __name__ == "__main__":
    main()
