"""The fast link: a second USB serial port whose endpoint fills whole buffers, with no call a byte.

One buffer fills while the frame in the other is checked and packed. Callbacks run in soft context.
"""

import io
import struct
from time import sleep_ms

import machine

from ledsink_fw.kernels import copy
from ledsink_fw.link.packets import OVERHEAD_BYTES, STALL_MS
from ledsink_fw.link.stream import Port

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PACKET_BYTES = 64
_POLL = 3  # the stream ioctl
_POLL_READ = 1
_SETUP_STAGE = 1
_SET_LINE_CODING = 0x20
_GET_LINE_CODING = 0x21
_SET_CONTROL_LINES = 0x22
_SEND_BREAK = 0x23


def _endpoint(address: int, kind: int, size: int, interval_ms: int) -> bytes:
    return struct.pack("<BBBBHB", 7, 5, address, kind, size, interval_ms)


def _serial_function(control: int, endpoint: int) -> bytes:
    """The descriptors of a CDC-ACM function: two interfaces from `control`, two endpoint numbers."""
    return (
        bytes((8, 11, control, 2, 2, 2, 0, 0))  # interface association
        + bytes((9, 4, control, 0, 1, 2, 2, 0, 0))  # communications interface, abstract control model
        + bytes((5, 0x24, 0, 0x20, 0x01))  # header: CDC 1.2
        + bytes((5, 0x24, 1, 0, control + 1))  # call management
        + bytes((4, 0x24, 2, 2))  # takes line coding and control lines
        + bytes((5, 0x24, 6, control, control + 1))  # union
        + _endpoint(0x80 | endpoint, 3, 8, 255)
        + bytes((9, 4, control + 1, 0, 2, 10, 0, 0, 0))  # data interface
        + _endpoint(endpoint + 1, 2, _PACKET_BYTES, 0)
        + _endpoint(0x80 | endpoint + 1, 2, _PACKET_BYTES, 0)
    )


class _Pollable(io.IOBase):
    def __init__(self, sizes: list[int]) -> None:
        self._sizes = sizes

    def ioctl(self, request: int, argument: int) -> int:
        if request != _POLL:
            return -1
        return argument & _POLL_READ if self._sizes[0] or self._sizes[1] else 0


class FastUsb(Port):
    window_bytes = 32768

    def __init__(self, frame_bytes: int) -> None:
        # Longer than a frame's packet, so that its short last USB packet is what ends the transfer.
        self.overrun_bytes = ((frame_bytes + OVERHEAD_BYTES) // _PACKET_BYTES + 1) * _PACKET_BYTES
        self._buffers = [bytearray(self.overrun_bytes), bytearray(self.overrun_bytes)]
        self._sizes = [0, 0]
        self._filling = self._draining = 0
        self._open = self._receiving = self._sending = False
        self._ack = bytearray(OVERHEAD_BYTES)
        self._line_coding = bytearray(struct.pack("<IBBB", 115200, 0, 0, 8))
        self.pollable = _Pollable(self._sizes)

        usb: Any = machine.USBDevice()  # type: ignore[attr-defined]  # an ESP32 may have none
        self._usb = usb
        usb.active(False)
        builtin = usb.builtin_driver = usb.BUILTIN_DEFAULT  # type: ignore[attr-defined]
        self._out = builtin.ep_max + 1
        configuration = bytearray(builtin.desc_cfg) + _serial_function(builtin.itf_max, builtin.ep_max)
        struct.pack_into("<HB", configuration, 2, len(configuration), builtin.itf_max + 2)
        usb.config(
            builtin.desc_dev, configuration, None, self._opened, self._reset, self._control, self._done
        )
        usb.active(True)

    def _opened(self, _descriptor: object) -> None:
        self._open = True
        self._receive()

    def _reset(self) -> None:
        self._open = self._receiving = self._sending = False

    def _control(self, stage: int, request: memoryview) -> object:
        if stage != _SETUP_STAGE:
            return True
        if request[1] in (_SET_LINE_CODING, _GET_LINE_CODING):
            return self._line_coding
        return request[1] in (_SET_CONTROL_LINES, _SEND_BREAK)

    def _receive(self) -> None:
        if self._open and not self._receiving and not self._sizes[self._filling]:
            self._receiving = True
            self._receiving = self._usb.submit_xfer(self._out, self._buffers[self._filling])

    def _done(self, endpoint: int, _result: int, size: int) -> bool:
        if endpoint != self._out:
            self._sending = False
            return True
        self._receiving = False
        if size:
            self._sizes[self._filling] = size
            self._filling ^= 1
        self._receive()
        return True

    def read(self, buffer: bytearray, at: int, count: int) -> int:
        size = self._sizes[self._draining]
        copy(buffer, at, self._buffers[self._draining], 0, size)
        self._sizes[self._draining] = 0
        self._draining ^= 1
        self._receive()
        return size

    def write(self, data: "bytes | bytearray", count: int) -> None:
        for _ in range(STALL_MS):
            if not self._sending:
                break
            sleep_ms(1)
        if self._sending or not self._open:
            return  # nobody is reading
        if count == OVERHEAD_BYTES:
            copy(self._ack, 0, data, 0, count)
            data = self._ack
        else:
            # A reply that fills its last USB packet would wait in the host for more.
            data = bytes(data[:count]) + (b"" if count % _PACKET_BYTES else b"\0")
        self._sending = True
        if not self._usb.submit_xfer(0x80 | self._out, data):
            self._sending = False
