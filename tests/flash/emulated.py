"""The emulated Pico as a computer sees it: a port that vanishes with its USB device, and mpremote on that."""

import sys
from types import SimpleNamespace

import serial
from mpremote import main as mpremote_main
from mpremote import transport_serial

from ledsink.client import bundle
from ledsink.client.transport import Transport
from ledsink.errors import LinkError

_FILESYSTEM = slice(0xA0000, 0x200000)


def filesystem(pico):
    return bytes(pico.mcu.flash[_FILESYSTEM])


def without_firmware():
    """For EmuBoard's `files`."""
    return dict.fromkeys([*bundle.firmware_files("armv6m"), "ledsink.cfg"])


class UsbSerial(Transport):
    label = "/dev/pico"

    def __init__(self, pico, name="console"):
        self._pico, self._name, self._port = pico, name, pico.port(name)
        self.now_s, self.sleep = self._port.now_s, self._port.sleep
        self.reopen()

    def _is_gone(self):
        return not self._pico.usb.is_connected or self._pico.usb.connections != self._connection

    def _check(self):
        if self._is_gone():
            raise LinkError(f"{self.label}: the link was lost")

    def reopen(self):
        self._connection = self._pico.usb.connections
        self._check()
        self._port.read(0)

    def write(self, data):
        self._check()
        self._port.write(data)

    def read(self, timeout_s):
        self._pico.run(self.now_s() + timeout_s, lambda: self._pico.has_output(self._name) or self._is_gone())
        self._check()
        return self._port.read(0)

    def open_fast(self):
        return UsbSerial(self._pico, "fast") if len(self._pico.usb.ports) > 1 else None

    def close(self):
        pass


class _PySerial:
    def __init__(self, port):
        self._port, self._received = port, bytearray()
        self.write = port.write

    def wait(self, duration_s):
        self._received += self._port.read(duration_s)

    def inWaiting(self):
        self.wait(0)
        return len(self._received)

    def read(self, count):
        while len(self._received) < count:
            data = self._port.read(10)
            assert data, "mpremote would wait for ever"
            self._received += data
        data, self._received = bytes(self._received[:count]), self._received[count:]
        return data

    def isOpen(self):
        return True

    def close(self):
        pass


def mpremote(monkeypatch, pico, *arguments):
    """Runs mpremote's own command line, by the Pico's clock so that a busy computer does not time it out."""
    port = _PySerial(UsbSerial(pico))
    with monkeypatch.context() as patch:
        patch.setattr(serial, "serial_for_url", lambda *_, **__: port)
        patch.setattr(
            transport_serial, "time", SimpleNamespace(monotonic=lambda: pico.now_s, sleep=port.wait)
        )
        patch.setattr(mpremote_main, "load_user_config", lambda: SimpleNamespace(commands={}))
        patch.setattr(sys, "argv", ["mpremote", "connect", UsbSerial.label, *map(str, arguments)])
        assert mpremote_main.main() == 0
