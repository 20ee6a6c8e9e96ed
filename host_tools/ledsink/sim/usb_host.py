"""A full-speed USB host for the emulated Pico, with any number of CDC ports.

rp2040py's own has no speed limit, and answers an idle endpoint with empty packets, which would keep the
CPU in its interrupt. This one waits, as a host that gets NAKs does.
"""

import struct
from collections import deque
from dataclasses import dataclass, field
from typing import Any

PACKET_BYTES = 64
_PACKET_NS = 1e6 / 19
_DEBOUNCE_NS = 1e6
_USB_BASE = 0x50110000
_SIE_CTRL = 0x4C
_PULL_UP = 1 << 16
_CDC_CONTROL, _CDC_DATA = 2, 10
_DTR_AND_RTS = 3


@dataclass
class CdcPort:
    interface: int
    endpoint: int = 0  # the same number both ways
    to_board: deque[bytes] = field(default_factory=deque)  # packets
    from_board: bytearray = field(default_factory=bytearray)
    is_listening: bool = False
    last_packet_ns: float = 0.0  # when the last one arrived at the board


def _request(kind: int, request: int, value: int, index: int = 0, length: int = 0) -> bytearray:
    return bytearray(struct.pack("<BBHHH", kind, request, value, index, length))


class UsbHost:
    def __init__(self, mcu: Any) -> None:
        self._mcu = mcu
        self._usb = usb = mcu.usb_ctrl
        self.ports: list[CdcPort] = []
        self.connections = 0
        self.is_connected = self._pulled_up = False
        self._bus_free_ns = 0.0
        self._descriptors = bytearray()
        self._requests: deque[bytearray] = deque()
        self._attach_alarm = mcu.clock.create_alarm(usb.reset_device)
        usb.on_reset_received = self._enumerate
        usb.on_endpoint_write = self._from_device
        usb.on_endpoint_read = self._device_listens
        usb.on_reset = self._detach
        self.read_uint32, self.reset = usb.read_uint32, usb.reset
        mcu.peripherals[_USB_BASE >> 12] = self

    def write_uint32_atomic(self, offset: int, value: int, alias: int) -> None:
        self._usb.write_uint32_atomic(offset, value, alias)
        if offset == _SIE_CTRL and bool(self._usb.read_uint32(offset) & _PULL_UP) != self._pulled_up:
            if self._pulled_up:
                self._detach()
            else:
                self._pulled_up = True
                self._attach_alarm.schedule(_DEBOUNCE_NS)

    def _detach(self) -> None:
        self.is_connected = self._pulled_up = False
        self._attach_alarm.cancel()
        self._requests.clear()
        for port in self.ports:
            port.to_board.clear()
            port.is_listening = False

    def _enumerate(self) -> None:
        self._descriptors.clear()
        self._requests = deque([_request(0x80, 6, 0x0200, length=255)])  # the configuration descriptor
        self._usb.send_setup_packet(_request(0, 5, 1))  # set address

    def _next_request(self) -> None:
        if self._requests:
            self._usb.send_setup_packet(self._requests.popleft())
        elif self._pulled_up and self._descriptors and not self.is_connected:
            self.is_connected = True
            self.connections += 1
            for port in self.ports:
                self._feed(port)

    def _configure(self) -> None:
        unread = [port.from_board for port in self.ports]
        self.ports, at, in_data = [], 0, False
        while at < len(self._descriptors):
            descriptor = self._descriptors[at : at + self._descriptors[at]]
            if descriptor[1] == 4:
                in_data = descriptor[5] == _CDC_DATA
                if descriptor[5] == _CDC_CONTROL:
                    self.ports.append(CdcPort(descriptor[2]))
            elif descriptor[1] == 5 and in_data:
                self.ports[-1].endpoint = descriptor[2] & 15
            at += len(descriptor)
        for port, data in zip(self.ports, unread, strict=False):
            port.from_board = data
        self._requests.append(_request(0, 9, 1))  # set configuration
        for port in self.ports:
            self._requests.append(_request(0x21, 0x22, _DTR_AND_RTS, port.interface))
        self._next_request()

    def _from_device(self, endpoint: int, data: bytes) -> None:
        if endpoint:
            for port in self.ports:
                if port.endpoint == endpoint:
                    port.from_board += data
                    self._bus_free_ns = max(self._bus_free_ns, self._mcu.clock.nanos) + _PACKET_NS
        elif not data:  # a status stage
            self._next_request()
        else:
            self._descriptors += data
            if len(self._descriptors) == int.from_bytes(self._descriptors[2:4], "little"):
                self._configure()

    def _device_listens(self, endpoint: int, _size: int) -> None:
        for port in self.ports:
            if port.endpoint == endpoint:
                port.is_listening = True
                self._feed(port)

    def _feed(self, port: CdcPort) -> None:
        if self.is_connected and port.is_listening and port.to_board:
            now_ns = self._mcu.clock.nanos
            port.last_packet_ns = self._bus_free_ns = max(self._bus_free_ns, now_ns) + _PACKET_NS
            port.is_listening = False
            self._usb.endpoint_read_done(
                port.endpoint, port.to_board.popleft(), (self._bus_free_ns - now_ns) / 1000
            )

    def send(self, index: int, data: bytes) -> None:
        port = self.ports[index]
        port.to_board += (data[at : at + PACKET_BYTES] for at in range(0, len(data), PACKET_BYTES))
        self._feed(port)
