"""A client written from docs/protocol.md alone. It imports nothing of ledsink.

`port` needs `write(bytes)`, and `read(timeout_s)`, which returns what has come.
"""

import json
import struct
import zlib

HELLO, COMMAND, FRAME, PATCH, UPLOAD, DOWNLOAD, REPLY = 1, 2, 3, 4, 5, 6, 15
COMMIT, FOLLOWS, WIDE, QUIET = 0x10, 0x20, 0x40, 0x80
OK, DAMAGED, GAP, REFUSED = range(4)
CONFIG, SHOW = 0, 1


def packet(kind, target, sequence, payload=b""):
    fields = struct.pack("<BBBH", kind, target, sequence % 256, len(payload))
    start = b"\xb5\x9a" + fields + bytes([255 - sum(fields) % 256]) + bytes(payload)
    return start + struct.pack("<I", zlib.crc32(start))


def run(offset, data):
    return struct.pack("<HH", offset, len(data)) + bytes(data)


def replies(data):
    """(status, sequence, payload) of each whole reply among the bytes."""
    at = 0
    while 0 <= (at := data.find(b"\xb5\x9a", at)) <= len(data) - 12:
        status, sequence, length = struct.unpack_from("<BBH", data, at + 3)
        payload = data[at + 8 : at + 8 + length]
        whole = data.startswith(packet(REPLY, status, sequence, payload), at)
        if whole:
            yield status, sequence, payload
        at += 12 + length if whole else 1


def stored_file(kind, header, body=b"", version=1):
    """From docs/formats.md."""
    rest = (header if isinstance(header, bytes) else json.dumps(header).encode()) + b"\n" + body
    return b"ledsink-%s %d %08x\n" % (kind.encode(), version, zlib.crc32(rest)) + rest


class Client:
    def __init__(self, port, patience_s=30):
        self.port = port
        self.patience_s = patience_s
        self.sequence = 100
        hello = self.ask(HELLO)[1]
        signature, protocol, self.window, self.longest = struct.unpack_from("<7sBHH", hello)
        if (signature, protocol) != (b"ledsink", 1):
            raise ConnectionError("not ledsink's protocol 1")

    def ask(self, kind, target=0, payload=b""):
        """(status, payload) of the reply."""
        self.sequence = (self.sequence + 1) % 256
        data = packet(kind, target, self.sequence, payload)
        self.port.write(data if len(data) % 64 else data + b"\0")
        heard = b""
        while more := self.port.read(self.patience_s):
            heard += more
            for status, sequence, answer in replies(heard):
                if sequence == self.sequence:
                    return status, answer
        raise TimeoutError("no reply")

    def command(self, line):
        word, _, rest = self.ask(COMMAND, 0, line.encode())[1].decode().partition(" ")
        if word != "ok":
            raise ValueError(rest)
        return json.loads(rest or "{}")

    def show(self, device, data, flags=0):
        step = self.longest - 4
        for at in range(0, len(data), step):
            part, commit = data[at : at + step], COMMIT * (at + step >= len(data))
            kind, payload = (PATCH | FOLLOWS, run(at, part)) if at else (FRAME, part)
            if self.ask(kind | commit | flags, device, payload)[0] != OK:
                raise ConnectionError("the frame was not taken")

    def upload(self, target, data):
        """Returns the refusal, or None."""
        step = min(self.longest - 4, 1024)
        for at in range(0, len(data) or 1, step):
            kind = UPLOAD | COMMIT * (at + step >= len(data))
            status, answer = self.ask(kind, target, struct.pack("<I", at) + data[at : at + step])
            if status != OK:
                return answer.decode()
        return None

    def download(self, target):
        data = b""
        while True:
            part = self.ask(DOWNLOAD, target, struct.pack("<I", len(data)))[1]
            data += part
            if len(part) < 1024:
                return data
