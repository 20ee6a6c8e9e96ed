"""The Python client on a link that loses and damages things."""

import struct
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ledsink import CommandError, InputError, LinkError
from ledsink.board import load
from ledsink.client import frames
from ledsink.client.board import Board
from link import doc_client as doc
from link.helpers import Tap, corrupt, counters, frame, lit, once, small, stored, two_panels
from support import Rig, assert_shows, board_file

SIZE = 96


@pytest.fixture(scope="module")
def _four_chips():
    with Rig(small(count=4)) as rig:
        yield rig


@pytest.fixture
def tapped(_four_chips):
    """A rig whose client goes through `rig.tap`."""
    rig = _four_chips
    rig.virtual.sleep(1.2)
    rig.tap = Tap(rig.port)
    rig.board = Board(rig.tap)
    rig.device = rig.board["panel"]
    return rig


def sent_for(rig, levels):
    rig.tap.written.clear()
    rig.device.show(levels)
    rig.board.flush()
    return sum(map(len, rig.tap.written))


def test_only_what_changed_is_sent_when_that_is_less(tapped):
    levels = bytearray(frame(1, SIZE))
    assert sent_for(tapped, levels) == SIZE + 12
    levels[5] ^= 1
    levels[95] ^= 1
    assert sent_for(tapped, levels) <= 12 + 2 * 8
    assert lit(tapped) == levels
    assert sent_for(tapped, levels) == 12
    assert sent_for(tapped, frame(2, SIZE)) == SIZE + 12


@settings(max_examples=100)
@given(
    st.integers(1, 1500), st.integers(0, 60), st.booleans(), st.sampled_from([200, 244, 2068]), st.randoms()
)
def test_any_change_is_sent_exactly_and_within_the_boards_limit(channels, changes, wide, longest, random):
    previous = Random(channels).randbytes(channels << wide)
    data, shown = bytearray(previous), bytearray(previous)
    for _ in range(changes):
        data[random.randrange(len(data))] ^= 1
    for kind, payload in frames.messages(bytes(data), wide, previous, longest):
        assert len(payload) <= longest
        assert bool(kind & doc.WIDE) == wide
        if kind & 15 == doc.FRAME:
            shown[:] = payload.ljust(len(data), b"\0")
        while kind & 15 == doc.PATCH and payload:
            offset, size = struct.unpack_from("<HH", payload)
            shown[offset : offset + size], payload = payload[4 : 4 + size], payload[4 + size :]
    assert shown == data


@pytest.mark.parametrize("name", ["pico-tlc5952", "esp32-tlc5952"])
def test_16_bit_frames_whole_patched_and_mixed_with_8_bit_ones(rig, name):
    bits = 16 if name.startswith("pico") else 8
    panel = rig(board_file(name, count=6, bits=bits))  # more than one packet holds on an ESP32
    levels = np.random.default_rng(1).integers(0, 65536, 144, np.uint16)
    levels[:3] = 0, 1, 65535
    assert_shows(panel.show(levels), levels / 257, bits)
    levels[100] = 40_000
    assert_shows(panel.show(levels), levels / 257, bits)
    panel.device.set(7, 255)
    levels[7] = 65535
    assert_shows(panel.light(), levels / 257, bits)
    assert_shows(panel.show(frame(1, 144)), frame(1, 144), bits)


@pytest.mark.parametrize("direction", ["out", "back"])
@pytest.mark.parametrize("harm", [lambda data: b"", lambda data: data[:-3], lambda data: data[:-1] + b"?"])
def test_a_lost_or_damaged_packet_or_reply_is_made_good(tapped, direction, harm):
    levels, new = bytearray(frame(3, SIZE)), small(count=4, brightness=99)
    setattr(tapped.tap, direction, once(harm))
    for channel in range(5):
        levels[channel] ^= 0xFF
        tapped.device.show(levels)
    tapped.board.flush()
    assert lit(tapped) == levels

    setattr(tapped.tap, direction, once(harm))
    tapped.device.fill(8)
    assert lit(tapped) == bytes([8] * SIZE)

    long = load.parse(new.source + b"\n#" + b"-" * 2000, "long")
    for spoilt in range(len(stored(long)) // 1024 + 1):
        pieces = iter(range(99))
        setattr(tapped.tap, direction, once(harm, lambda _, at=spoilt, pieces=pieces: next(pieces) == at))
        tapped.board.push_config(long)
        assert tapped.board.pull_config() == long.source


def test_on_a_bad_line_only_frames_that_were_sent_show(tapped):
    random, sent = Random(5), {lit(tapped)}
    tapped.tap.out = tapped.tap.back = lambda data: corrupt(random, data) if random.random() < 0.15 else data
    levels = bytearray(frame(4, SIZE))
    for _ in range(40):
        levels[random.randrange(SIZE)] = random.randrange(256)
        sent.add(bytes(levels))
        tapped.device.show(levels)
        assert lit(tapped) in sent
    tapped.board.flush()
    assert lit(tapped) == levels
    assert counters(tapped)["gaps"] > 0


def test_a_line_that_damages_every_frame_is_reported(tapped):
    tapped.tap.out = lambda data: data[:-1] + bytes([data[-1] ^ (len(data) > 50)])
    with pytest.raises(LinkError, match="keep getting damaged"):
        tapped.show(frame(5, SIZE))


def test_a_board_that_falls_silent_is_reported_and_can_be_found_again(tapped):
    tapped.tap.back = lambda data: b""
    with pytest.raises(LinkError, match="check the cable"):
        tapped.show(frame(6, SIZE))
    with pytest.raises(LinkError):
        tapped.board.reconnect(1)
    tapped.tap.back = lambda data: data
    tapped.virtual.reset()
    tapped.board.reconnect()
    tapped.show(frame(6, SIZE))
    assert lit(tapped) == frame(6, SIZE)


def test_a_board_that_resets_unseen_gets_a_whole_frame(tapped):
    levels = bytearray(frame(7, SIZE))
    tapped.show(levels)
    tapped.virtual.reset()
    levels[0] ^= 1
    tapped.show(levels)
    assert lit(tapped) == levels


def test_another_protocol_is_refused_with_the_remedy(tapped):
    tap = Tap(tapped.port)
    tap.back = lambda data: doc.packet(doc.REPLY, doc.OK, data[4], b"ledsink\x02")
    with pytest.raises(LinkError, match=r"speaks protocol 2.*Upgrade"):
        Board(tap)


def test_devices_follow_a_new_configuration(rig):
    both = rig(two_panels())
    left = both.board["left"]
    both.board.push_config(load.parse(two_panels().source.replace(b"left", b"top"), "renamed"))
    with pytest.raises(CommandError):
        left.show(frame(1, 48))
        both.board.flush()
    with pytest.raises(InputError, match="it has top, right"):
        both.board["left"]
    both.board["right"].show(frame(1, 48))
    assert (lit(both, "left"), lit(both, "right")) == (bytes(48), frame(1, 48))


@pytest.mark.parametrize("levels", [[256], [-1], [0.5], "abc", None, 7, [[1], [2, 3]], [None], [2**70]])
def test_a_frame_that_is_not_levels_is_refused(tapped, levels):
    with pytest.raises(InputError, match="frame"):
        tapped.device.show(levels)


def test_a_closed_board_says_so(tapped):
    tapped.board.close()
    for use in (tapped.board.status, lambda: tapped.device.show(b"\0"), tapped.board.reconnect):
        with pytest.raises(LinkError, match="closed"):
            use()
