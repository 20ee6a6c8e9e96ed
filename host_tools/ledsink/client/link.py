"""Packets over a transport: the handshake, the send window and retries. See docs/protocol.md."""

import struct
import zlib
from collections import deque
from dataclasses import dataclass

from ledsink.client.transport import Transport
from ledsink.errors import CommandError, LinkError
from ledsink_fw.link import packets

_MAGIC = bytes((packets.MAGIC_0, packets.MAGIC_1))
_USB_PACKET_BYTES = 64
_HELLO_TIMEOUT_S = 0.4
HELLO_PATIENCE_S = 4.0  # an ESP32 that was reset by opening its port needs a few seconds
REPLY_TIMEOUT_S = 2.0
_PACKETS_IN_FLIGHT = 3  # more would only add latency
_TRIES = 4


def encode(kind: int, target: int, sequence: int, payload: bytes = b"") -> bytes:
    check = packets.header_check(kind, target, sequence, len(payload))
    packet = _MAGIC + struct.pack("<BBBHB", kind, target, sequence, len(payload), check) + payload
    return packet + struct.pack("<I", zlib.crc32(packet))


@dataclass(frozen=True)
class Reply:
    status: int
    sequence: int
    payload: bytes


class NoAnswerError(LinkError):
    """The port is open, but no ledsink firmware answers. `heard` is what came instead."""

    def __init__(self, message: str, heard: bytes = b"") -> None:
        super().__init__(message)
        self.heard = heard


class Link:
    def __init__(self, transport: Transport, patience_s: float = HELLO_PATIENCE_S) -> None:
        self.transport = transport
        self.losses = 0  # packets that the board did not accept, or did not answer
        self._sequence = 0
        self._received = bytearray()
        self._other_bytes = bytearray()
        self._in_flight: deque[tuple[int, int]] = deque()  # (sequence, size)
        self.window_bytes = self.payload_max = 0
        self.handshake(patience_s)

    def handshake(self, patience_s: float = HELLO_PATIENCE_S) -> None:
        self._in_flight.clear()
        deadline_s = self.transport.now_s() + patience_s
        while (
            not (reply := self._await(self._write(packets.HELLO, 0, b""), _HELLO_TIMEOUT_S)) or reply.status
        ):
            if self.transport.now_s() > deadline_s:
                heard = bytes(self._other_bytes)
                if b">>>" in heard or b"raw REPL" in heard:
                    remedy = "MicroPython's REPL answers instead. Reset the board, or run: ledsink flash"
                else:
                    remedy = "If it is a new board, run: ledsink flash --board FILE"
                raise NoAnswerError(f"{self.transport.label}: no ledsink firmware answers. {remedy}", heard)
        if reply.payload[0] != packets.PROTOCOL:
            raise LinkError(
                f"{self.transport.label}: the board speaks protocol {reply.payload[0]}, and this ledsink "
                f"speaks {packets.PROTOCOL}. Upgrade ledsink, or run: ledsink flash"
            )
        self.window_bytes, self.payload_max = struct.unpack_from("<HH", reply.payload, 1)

    def _write(self, kind: int, target: int, payload: bytes) -> int:
        self._sequence = (self._sequence + 1) % 256
        packet = encode(kind, target, self._sequence, payload)
        # A write that fills its last USB packet would wait on the fast port for more.
        self.transport.write(packet if len(packet) % _USB_PACKET_BYTES else packet + b"\0")
        return self._sequence

    def _parse(self) -> Reply | None:
        received = self._received
        while True:
            start = received.find(_MAGIC)
            skipped = start if start >= 0 else len(received) - received.endswith(_MAGIC[:1])
            self._other_bytes = (self._other_bytes + received[:skipped])[-4096:]
            del received[:skipped]
            if len(received) < packets.HEADER_BYTES:
                return None
            kind, status, sequence, size, check = struct.unpack_from("<BBBHB", received, 2)
            if kind == packets.REPLY and check == packets.header_check(kind, status, sequence, size):
                if len(received) < size + packets.OVERHEAD_BYTES:
                    return None
                payload = bytes(received[packets.HEADER_BYTES : packets.HEADER_BYTES + size])
                if received.startswith(encode(kind, status, sequence, payload)):
                    del received[: size + packets.OVERHEAD_BYTES]
                    return Reply(status, sequence, payload)
            del received[:1]

    def _next_reply(self, deadline_s: float) -> Reply | None:
        while not (reply := self._parse()):
            remaining_s = deadline_s - self.transport.now_s()
            if remaining_s <= 1e-6:
                del self._received[:1]  # perhaps the start of a reply that lost bytes
                return self._parse()
            self._received += self.transport.read(remaining_s)
        return reply

    def _await(self, sequence: int, timeout_s: float) -> Reply | None:
        deadline_s = self.transport.now_s() + timeout_s
        while (reply := self._next_reply(deadline_s)) and reply.sequence != sequence:
            pass
        return reply

    def _raise_if_refused(self, reply: Reply) -> None:
        if reply.status == packets.REFUSED:
            code, _, message = reply.payload.decode(errors="replace").partition(" ")
            raise CommandError(code, f"{self.transport.label}: {message}")

    def _retire(self) -> None:
        """Waits for the next reply to a posted packet."""
        reply = self._next_reply(self.transport.now_s() + REPLY_TIMEOUT_S)
        if reply is None:
            self.losses += len(self._in_flight)
            self.handshake(REPLY_TIMEOUT_S)
        elif any(sequence == reply.sequence for sequence, _ in self._in_flight):
            while self._in_flight.popleft()[0] != reply.sequence:
                self.losses += 1
            self.losses += reply.status != packets.OK
            self._raise_if_refused(reply)

    def post(self, kind: int, target: int, payload: bytes) -> None:
        """Sends as soon as the window allows, without waiting for the reply."""
        size = len(payload) + packets.OVERHEAD_BYTES
        while self._in_flight and (
            len(self._in_flight) >= _PACKETS_IN_FLIGHT
            or size + sum(sent for _, sent in self._in_flight) > self.window_bytes
        ):
            self._retire()
        self._in_flight.append((self._write(kind, target, payload), size))

    def flush(self) -> None:
        while self._in_flight:
            self._retire()

    def request(self, kind: int, target: int, payload: bytes, timeout_s: float = REPLY_TIMEOUT_S) -> bytes:
        """Sends, and returns the reply's payload. Sends again after damage or silence."""
        self.flush()
        for _ in range(_TRIES):
            reply = self._await(self._write(kind, target, payload), timeout_s)
            if reply and reply.status in (packets.OK, packets.REFUSED):
                self._raise_if_refused(reply)
                return reply.payload
            self.losses += 1
            if reply is None:
                self.handshake(REPLY_TIMEOUT_S)
        raise LinkError(
            f"{self.transport.label}: packets keep getting damaged. Check the cable and the baud rate"
        )
