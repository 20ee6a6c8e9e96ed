"""Seeded nonsense for every parser. Each input gets a proper answer, and the board carries on."""

import copy
import json
import re
import struct
from random import Random

import pytest

from ledsink.board import compile as compiler
from ledsink.board import load, rules
from ledsink.errors import LedsinkError
from link import doc_client as doc
from link import tape
from link.helpers import CHANNELS, ask, counters, frame, frame_packet, lit, small, stored
from support import board_file

CODES = "COMMAND|ARGUMENT|RANGE|DEVICE|UNSUPPORTED|LENGTH|CONFIG|SHOW|MISSING|PACKET|ORDER|HARDWARE"
ODD_VALUES = [None, True, -1, 0, 1, 3, 29, 255, 65536, 2**31, 2**70, -0.5, 1e300, "", "x", "é" * 99]
ODD_VALUES += [[], [None], [2, 2], [[1]], list(range(40)), {}, {"x": 1}]


def ends_well(said, shown):
    assert json.loads(said[said.rindex(b"ok {") + 3 :])["counters"]["errors"] == 0
    assert shown[-CHANNELS:] == frame(0)


def test_random_bytes():
    random = Random(1)
    alphabet = bytes(range(256)) + b"\xb5\x9a\r\n\x03\x13\0 " * 12
    bursts = [bytes(random.choices(alphabet, k=random.randrange(10, 600))) for _ in range(200)]
    said, shown = tape.play([*bursts, frame_packet(frame(0)), b"status\r"])
    ends_well(said, shown)
    assert shown == frame(0)


def test_packets_with_a_right_crc_and_random_contents():
    random = Random(2)

    def number(size):
        return (random.choice((0, 1, 4, 23, 24, 48, -1, random.getrandbits(32))) % 256**size).to_bytes(
            size, "little"
        )

    def payload():
        pieces = [lambda: number(2), lambda: number(4), lambda: random.randbytes(random.randrange(60))]
        pieces += [lambda: doc.run(struct.unpack("<H", number(2))[0], random.randbytes(random.randrange(9)))]
        return b"".join(random.choice(pieces)() for _ in range(random.randrange(4)))

    kinds = [
        random.choice((1, 2, 3, 4, 4, 4, 5, 6, random.randrange(16))) | random.randrange(16) << 4
        for _ in range(4000)
    ]
    packets = [
        doc.packet(kind, random.choice((0, 0, 0, 1, 2, 255)), at, payload()) for at, kind in enumerate(kinds)
    ]
    said, shown = tape.play([b"".join(packets), frame_packet(frame(0), len(kinds)), b"status\r"])
    ends_well(said, shown)
    replies = list(doc.replies(said))[:-1]
    answered = [at % 256 for at, kind in enumerate(kinds) if not kind & doc.QUIET]
    assert [sequence for _, sequence, _ in replies] == answered
    assert {status for status, _, _ in replies} == {doc.OK, doc.GAP, doc.REFUSED}
    for status, _, answer in replies:
        assert status != doc.REFUSED or re.match(f"({CODES}) .+ ", answer.decode())


@pytest.mark.parametrize("name", ["esp32-tlc5952", "esp32-tlc5921", "esp32-tlc5922", "esp32-lcd"])
def test_random_commands(name):
    random = Random(name)
    board = board_file(name) if "lcd" in name else small(name)
    verbs = "help info status set fade get fill off brightness pattern show diagnose detect watch events"
    verbs += " dot somode enable clear scan"
    words = "all 0 0 1 1 2 7 127 255 256 -1 -0 --1 +1 0x10 1e3 1_0 0-3 3-0 0- - , 1,,2 0-1-2 99999999999 %s"
    words += " \\ \" ' play stop start erase walk ramp " + " ".join([*board.spec.device] * 4)
    lines = [
        " ".join([random.choice(verbs.split()), *random.choices(words.split(), k=random.randrange(5))])
        for _ in range(600)
    ]
    said, _ = tape.play(["\r".join([*lines, "status\r"]).encode()], board)
    *replies, status = said.decode().splitlines()
    assert json.loads(status[3:])["counters"]["errors"] == 0
    for line, reply in zip(lines, replies, strict=True):
        assert re.fullmatch(rf"ok|ok \{{.*\}}|err ({CODES}) .+ .+", reply), line


def places(value):
    """(container, key) of everything inside."""
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


def mutated(random, header):
    header = copy.deepcopy(header)
    container, key = random.choice(list(places(header)))
    if random.random() < 0.15:
        del container[key]
    else:
        container[key] = random.choice(ODD_VALUES)
    return header


@pytest.mark.parametrize(
    ("name", "count"),
    [("pico-tlc5952", 60), ("esp32-tlc5921", 60), ("esp32-tlc5922", 40), ("pico-lcd", 25), ("esp32-lcd", 25)],
)
def test_configurations_with_a_right_crc_and_wrong_values(rig, name, count):
    random = Random(name)
    file = board_file(name, {"listen": ["enttec"]}) if "lcd" in name else small(name, {"listen": ["enttec"]})
    panel, header = rig(file), compiler.configuration(file.spec)
    client, kept, refused = doc.Client(panel.port), stored(file), 0
    for _ in range(count):
        data = doc.stored_file("config", mutated(random, header))
        if refusal := client.upload(doc.CONFIG, data):
            assert refusal.startswith("CONFIG the new config was not taken"), data
            refused += 1
        else:
            kept = data
        assert (panel.virtual.folder / "ledsink.cfg").read_bytes() == kept
        client.ask(doc.FRAME | doc.COMMIT, len(header["devices"]) - 1, b"\x01\x02")
        status = client.command("status")
        assert (status["counters"]["errors"], status["problem"], panel.virtual.resets) == (0, None, 0), data
    assert 0 < refused < count
    assert client.upload(doc.CONFIG, stored(file)) is None  # so no hardware has leaked
    panel.board.reconnect()
    panel.device.fill(255)
    panel.virtual.sleep(0.1)
    assert panel.light().on_ns.all()


def test_files_whose_container_is_wrong(panel):
    random, good = Random(3), stored(small())
    headers = [b"", b"[]", b"null", b"{", b"\xff\xfe", b'{"name": "\\ud800"}', b"[" * 20_000, b" " * 60_000]
    files = [b"", b"\n", b"ledsink-config", b"ledsink-config \xff \xff\n", good.replace(b"config", b"show")]
    files += [doc.stored_file("config", header) for header in headers]
    files += [good[: random.randrange(len(good))] for _ in range(10)]
    files += [good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :] for at in range(0, 60, 2)]
    ask(panel, "fill 9")
    client = doc.Client(panel.port)
    for data in files:
        assert client.upload(doc.CONFIG, data).startswith("CONFIG "), data
    assert client.download(doc.CONFIG) == good
    assert lit(panel) == bytes([9] * CHANNELS)


def test_shows_with_a_right_crc_and_wrong_values(panel):
    random, client = Random(4), doc.Client(panel.port)
    header = {"device": "panel", "channels": CHANNELS, "frames": 2}
    for _ in range(40):
        data = doc.stored_file("show", mutated(random, header), bytes(2 * (CHANNELS + 2)))
        assert client.upload(doc.SHOW, data).startswith("SHOW "), data
    assert counters(panel)["errors"] == 0


@pytest.mark.parametrize("name", ["pico-tlc5952-x8", "pico-matrix", "pico-lcd", "esp32-tlc5922"])
def test_board_files_with_wrong_values(name):
    random, lines = Random(name), load.load(name).source.decode().splitlines()
    values = [json.dumps(value) for value in ODD_VALUES] + ["nan", "inf", '"1e999V"', '"0Hz"', '"-1k"', "["]
    refused = 0
    for _ in range(150):
        changed, at = lines[:], random.randrange(len(lines))
        parts = re.split(r"(?<== )([^,{}\[]+|\[.*?\])", changed[at])
        parts[random.choice(range(1, len(parts), 2) or [0])] = random.choice(values)
        changed[at] = "".join(parts)
        try:
            file = load.parse("\n".join(changed).encode(), "fuzz.toml")
            rules.require_valid(file)
            stored(file)
        except LedsinkError as error:
            assert "fuzz.toml" in str(error)
            refused += 1
    assert 0 < refused < 150
