"""Packets, made by the client that was written from the documentation."""

import re
import struct

import numpy as np
import pytest
import serial

from ledsink.sim.sim_board import SimBoard
from link import doc_client as doc
from link.doc_client import COMMIT, FOLLOWS, FRAME, PATCH, Client, packet, replies, run
from link.helpers import (
    CHANNELS,
    MPREMOTE,
    ROOT,
    ask,
    counted,
    counters,
    frame,
    frame_packet,
    is_dark,
    lit,
    send,
    small,
    stored,
    two_panels,
)
from support import assert_shows, board_file, served

PAGE = (ROOT / "docs" / "protocol.md").read_text(encoding="utf-8")


def statuses(rig, *packets, port=None):
    return [status for status, _, _ in replies(send(rig, b"".join(packets), port=port))]


def test_the_examples_in_the_documentation(panel):
    examples = re.findall(r"^> (.*)\n(.*)", PAGE, re.MULTILINE)
    assert len(examples) == 4
    for line, reply in examples[:-1]:
        assert panel.type(line) == reply
    assert send(panel, bytes.fromhex(examples[-1][0])) == bytes.fromhex(examples[-1][1])
    assert lit(panel) == bytes([255, 128]).ljust(CHANNELS, b"\0")


def test_the_documentation_has_every_command_key_and_counter(panel):
    for usage in ask(panel, "help")["commands"]:
        assert usage.startswith("bench") or "| `" + usage.replace("|", r"\|") + "` |" in PAGE
    status = ask(panel, "status")
    for key in [*ask(panel, "info"), *status, *status["counters"]]:
        assert f"`{key}`" in PAGE


def test_the_documented_client_over_a_serial_port(tmp_path):
    class Port:
        def __init__(self, line):
            self.line, self.write = line, line.write

        def read(self, timeout_s):
            self.line.timeout = timeout_s
            return self.line.read(self.line.in_waiting or 1)

    pytest.importorskip("termios", reason="needs a pseudo-terminal")
    bigger, levels = board_file("esp32-tlc5952"), frame(1, 384)
    with SimBoard(bigger, files={"ledsink.cfg": stored(small("esp32-tlc5952"))}) as virtual:
        with served(virtual, tmp_path / "port") as path, serial.Serial(path) as line:
            client = Client(Port(line))
            assert client.upload(doc.CONFIG, stored(bigger)) is None
            assert client.download(doc.CONFIG) == stored(bigger)
            assert client.command("info")["devices"]["panel"]["channels"] == 384
            client.show(0, levels)
        assert_shows(virtual.light(), levels, bits=8)


def test_pixels_that_spell_keys_commands_and_packets_are_shown_as_sent(panel):
    for levels in (b"\x03" * 24, MPREMOTE * 6, b"\x04\roff\r" * 4, packet(FRAME | COMMIT, 0, 1, bytes(12))):
        assert statuses(panel, frame_packet(levels)) == [doc.OK]
        assert lit(panel) == levels


def test_a_packet_may_come_in_pieces_and_between_lines(panel):
    data = frame_packet(frame(2))
    panel.port.write(b"fill 3\r\n")
    for at in range(0, len(data), 10):
        send(panel, data[at : at + 10], 0.02)
    assert panel.type("set 0 1") == "ok"
    assert lit(panel) == b"\x01" + frame(2)[1:]


def test_a_damaged_packet_is_counted_and_never_shown(panel):
    before, data = counters(panel), bytearray(frame_packet(frame(3)))
    data[12] ^= 1
    assert statuses(panel, data) == [doc.DAMAGED]
    assert is_dark(panel)
    assert counted(panel, before) == {"damaged": 1}


def test_a_length_past_the_limit_is_not_waited_for(panel):
    header = packet(FRAME | COMMIT, 0, 0, bytes(60_000))[:8]
    assert len(list(replies(send(panel, header + frame_packet(frame(4)), 0.05)))) == 1
    assert lit(panel) == frame(4)


@pytest.mark.parametrize("kept", [1, 2, 7, 8, 20, 35])
@pytest.mark.parametrize("gap_s", [0, 0.06, 0.3])
def test_a_second_sender_works_at_once_after_one_that_stopped_inside_a_frame(panel, kept, gap_s):
    send(panel, frame_packet(b"\xff" * CHANNELS)[:kept], gap_s)
    assert (doc.OK, 9, b"") in replies(send(panel, frame_packet(frame(kept), 9)))
    assert lit(panel) == frame(kept)


@pytest.mark.parametrize("pixels", [b"\xff", b"x", b"\0", b"\r"])
def test_a_terminal_works_after_a_sender_that_stopped(panel, pixels):
    abandoned = frame_packet(pixels * 900)[:500]
    assert b'"firmware"' in send(panel, abandoned + b"info\r\n")
    send(panel, abandoned, 0.25)
    assert panel.type("fill 8") == "ok"
    assert lit(panel) == bytes([8] * CHANNELS)


def test_surplus_is_dropped_the_rest_is_dark_and_counters_say_so(panel):
    before = counters(panel)
    send(panel, frame_packet(frame(5, 100)))
    assert lit(panel) == frame(5, 100)[:CHANNELS]
    assert counted(panel, before) == {"frames": 1, "surplus": 1}
    send(panel, frame_packet(b"\x07\x08"))
    assert lit(panel) == b"\x07\x08".ljust(CHANNELS, b"\0")
    assert counted(panel, before) == {"frames": 2, "surplus": 1, "short": 1}


def test_nothing_shows_before_commit(panel):
    send(panel, packet(FRAME, 0, 255, frame(6)[:8]) + packet(PATCH | FOLLOWS, 0, 0, run(8, frame(6)[8:])))
    assert is_dark(panel)
    send(panel, packet(PATCH | FOLLOWS | COMMIT, 0, 1))
    assert lit(panel) == frame(6)


def test_a_patch_without_follows_sets_channels_over_what_is_lit(panel):
    ask(panel, "fill 5")
    assert send(panel, packet(PATCH | COMMIT | doc.QUIET, 0, 9, run(1, b"\x09") + run(22, b"abcd"))) == b""
    assert lit(panel) == b"\x05\x09" + b"\x05" * 20 + b"ab"


def test_a_patch_needs_the_frame_that_it_was_made_for(panel):
    def patch(sequence):
        return packet(PATCH | FOLLOWS | COMMIT, 0, sequence, run(0, b"\xff"))

    assert statuses(panel, frame_packet(frame(7), 1), patch(3), patch(4)) == [doc.OK, doc.GAP, doc.GAP]
    assert lit(panel) == frame(7)
    assert statuses(panel, frame_packet(frame(7), 1), b"fill 2\r", patch(2)) == [doc.OK, doc.GAP]
    assert lit(panel) == bytes([2] * CHANNELS)


def test_another_devices_frame_does_not_hide_a_lost_one(rig):
    both = rig(two_panels())
    lost_then_right = [frame_packet(frame(8, 48), 1), packet(FRAME | COMMIT, 1, 3, frame(9, 48))]
    patch = packet(PATCH | FOLLOWS | COMMIT, 0, 4, run(0, b"\xff"))
    assert statuses(both, *lost_then_right, patch) == [doc.OK, doc.OK, doc.GAP]
    assert (lit(both, "left"), lit(both, "right")) == (frame(8, 48), frame(9, 48))


def test_wide_frames_are_linear_duties(rig):
    panel = rig(board_file("pico-tlc5952", count=1, bits=16))
    duties = np.r_[0, 1, 2, 255, 256, 65535, np.random.default_rng(1).integers(0, 65536, 18)]
    client = Client(panel.port)
    client.show(0, duties.astype("<u2").tobytes(), doc.WIDE)
    client.ask(PATCH | FOLLOWS | COMMIT | doc.WIDE, 0, run(2 * 7, struct.pack("<H", 12345)))
    duties[7] = 12345
    light = panel.light()
    assert np.rint(light.on_ns / light.full_on_ns * 65535).tolist() == duties.tolist()


@pytest.mark.parametrize(
    ("kind", "target", "payload", "code"),
    [
        (9, 0, b"", b"PACKET"),
        (FRAME | COMMIT, 1, b"\xff", b"DEVICE"),
        (PATCH | COMMIT, 0, run(0, b"\xff") + run(4, b"\xff\xff")[:-1], b"PACKET"),
        (PATCH | COMMIT, 0, run(0, b"\xff") + b"\0", b"PACKET"),
        (doc.COMMAND, 0, b"fill 1\rfill 2", b"LENGTH"),
        (doc.UPLOAD, 0, b"\x05\0\0\0data", b"ORDER"),
        (doc.UPLOAD, 2, bytes(8), b"PACKET"),
        (doc.UPLOAD, 0, b"\xff" * 8, b"CONFIG"),
        (doc.DOWNLOAD, 1, bytes(4), b"MISSING"),
        (doc.DOWNLOAD, 0, b"", b"PACKET"),
    ],
)
def test_a_packet_that_makes_no_sense_is_refused(panel, kind, target, payload, code):
    status, answer = Client(panel.port).ask(kind, target, payload)
    assert (status, answer.split()[0]) == (doc.REFUSED, code)
    assert is_dark(panel)


def test_the_ordinary_port_works_beside_the_fast_one(rig):
    panel = rig(small(link={"fast": True}))
    fast = panel.virtual.port("fast")
    assert statuses(panel, frame_packet(frame(1), 1), port=fast) == [doc.OK]
    assert ask(panel, "get 0-1")["levels"] == list(frame(1)[:2])
    assert statuses(panel, frame_packet(frame(2))) == [doc.OK]
    stale = packet(PATCH | FOLLOWS | COMMIT, 0, 2, run(0, b"\xff"))
    assert statuses(panel, stale, port=fast) == [doc.GAP]
    assert lit(panel) == frame(2)

    send(panel, frame_packet(frame(3))[:20], 0, fast)
    assert panel.type("fill 6") == "ok"
    panel.virtual.sleep(1.5)
    send(panel, MPREMOTE, port=fast)  # only the console has a REPL
    panel.virtual.sleep(0.3)
    for size in (24, 52, 116, 1000):  # two of these fill their last USB packet
        Client(fast).show(0, frame(size, size))
        assert lit(panel) == frame(size, size)[:CHANNELS]
