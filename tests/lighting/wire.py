"""Each protocol's packets, written from its specification, and a board that hears the serial ones."""

import struct

import numpy as np

from support import assert_shows, board_file

PIXELS = 8  # one TLC5952
CHANNELS = 3 * PIXELS
SERIAL_PROTOCOLS = ["adalight", "tpm2", "enttec"]
CID = bytes(range(16))


def small_board(link=None, **changes):
    """One chip, as a refresh of sixteen costs sixteen times as much to simulate."""
    changes = {"count": 1, "layout": {"width": 4, "height": 2}} | changes
    return board_file("pico-tlc5952", {"listen": SERIAL_PROTOCOLS} | (link or {}), **changes)


def _adalight_header(word, count):
    high, low = divmod(count, 256)
    return word + bytes([high, low, high ^ low ^ 0x55])


def adalight(pixels):
    return _adalight_header(b"Ada", len(pixels) // 3 - 1) + bytes(pixels)


def adalight_counting_leds(pixels):
    return _adalight_header(b"Ada", len(pixels) // 3) + bytes(pixels)


def awa(pixels, calibration=b""):
    data = np.frombuffer(bytes(pixels) + calibration, np.uint8).astype(int)
    third = (data ^ np.arange(len(data)) % 256).sum() % 255
    checksum = bytes([data.sum() % 255, data.cumsum().sum() % 255, 0xAA if third == 0x41 else third])
    header = _adalight_header(b"AwA" if calibration else b"Awa", len(pixels) // 3 - 1)
    return header + bytes(pixels) + calibration + checksum


def awa_calibrated(pixels):
    return awa(pixels, b"\xff\x03\x0d\x41")


def tpm2(data, kind=0xDA):
    return struct.pack(">BBH", 0xC9, kind, len(data)) + bytes(data) + b"\x36"


def enttec_message(label, data=b""):
    return struct.pack("<BBH", 0x7E, label, len(data)) + data + b"\xe7"


def enttec(slots):
    return enttec_message(6, b"\0" + bytes(slots))


def _acn_root(vector, cid, body):
    root = struct.pack(">HI16s", 0x7000 | len(body) + 22, vector, cid)
    return struct.pack(">HH12s", 16, 0, b"ASC-E1.17") + root + body


def sacn(slots, universe=1, sequence=0, priority=100, sync=0, options=0, cid=CID, start_code=0):
    dmp = struct.pack(">HBBHHHB", 0x7000 | len(slots) + 11, 2, 0xA1, 0, 1, len(slots) + 1, start_code)
    fields = (0x7000 | len(slots) + 88, 2, b"test", priority, sync, sequence % 256, options, universe)
    return _acn_root(4, cid, struct.pack(">HI64sBHBBH", *fields) + dmp + bytes(slots))


def sacn_sync(address, sequence, cid=CID):
    return _acn_root(8, cid, struct.pack(">HIBH2x", 0x7000 | 11, 1, sequence % 256, address))


def _artnet(opcode, body):
    return b"Art-Net\0" + struct.pack("<H", opcode) + b"\x00\x0e" + body


def artdmx(slots, universe=0, sequence=0):
    return _artnet(
        0x5000, struct.pack("<BxH", sequence, universe) + struct.pack(">H", len(slots)) + bytes(slots)
    )


ARTSYNC = _artnet(0x5200, bytes(2))
ARTPOLL = _artnet(0x2000, bytes(2))


def ddp(data, offset=0, push=True, sequence=0, data_type=0, destination=1, timecode=b""):
    flags = 0x40 | push | 0x10 * bool(timecode)
    return (
        struct.pack(">BBBBIH", flags, sequence, data_type, destination, offset, len(data))
        + timecode
        + bytes(data)
    )


def opc(data, channel=0, command=0):
    return struct.pack(">BBH", channel, command, len(data)) + bytes(data)


def send(rig, data, wait_s=0.15):
    """Writes to the board's port, and waits longer than any of its time-outs inside a message."""
    rig.port.write(data)
    rig.virtual.drain()
    rig.virtual.sleep(wait_s)


def check(rig, levels, **options):
    assert_shows(rig.light(), levels, **options)


def levels_of(light, gamma=2.2):
    return 255 * (light.on_ns / light.full_on_ns) ** (1 / gamma)
