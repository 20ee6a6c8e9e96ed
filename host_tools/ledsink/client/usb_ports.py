"""The computer's USB serial ports, and which of them belong to one board."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

from serial.tools import list_ports

_RASPBERRY_PI = 0x2E8A
_ESPRESSIF = 0x303A
_DEBUG_PROBES = (0x0004, 0x000C)
_ESP32_BRIDGES = {
    (0x10C4, 0xEA60): "CP210x",
    (0x1A86, 0x7523): "CH340",
    (0x1A86, 0x55D3): "CH343",
    (0x1A86, 0x55D4): "CH9102",
    (0x0403, 0x6001): "FT232R",
    (0x0403, 0x6015): "FT231X",
}


@dataclass(frozen=True)
class UsbPort:
    path: str
    vendor_id: int
    product_id: int
    serial_number: str | None = None
    location: str | None = None  # such as 1-4.2:1.0, which is the socket and then the interface
    manufacturer: str | None = None

    @property
    def family(self) -> str | None:
        """ "rp2", "esp32", or None for a device that is not known as a board."""
        if self.vendor_id == _ESPRESSIF or (self.vendor_id, self.product_id) in _ESP32_BRIDGES:
            return "esp32"
        if self.vendor_id == _RASPBERRY_PI:
            return None if self.product_id in _DEBUG_PROBES else "rp2"
        return "rp2" if self.manufacturer == "MicroPython" else None  # another vendor's number

    @property
    def socket(self) -> str | None:
        return self.location.partition(":")[0] if self.location else None

    @property
    def identity(self) -> tuple[int, int, str | None]:
        """Not always unique: a CH340 has no serial number, and most CP2102s have 0001."""
        return self.vendor_id, self.product_id, self.serial_number

    def shares_device_with(self, other: "UsbPort") -> bool:
        if self.identity != other.identity:
            return False
        if self.socket and other.socket:
            return self.socket == other.socket
        # Windows can leave out the location of a composite device's port.
        return self.path == other.path or (self._is_native and bool(self.serial_number))

    @property
    def _is_native(self) -> bool:
        return (self.vendor_id, self.product_id) not in _ESP32_BRIDGES

    def __str__(self) -> str:
        bridge = _ESP32_BRIDGES.get((self.vendor_id, self.product_id))
        kind = f"{bridge} adapter" if bridge else f"{(self.family or 'USB').upper()} board"
        return f"{self.path} ({kind}{f', serial number {self.serial_number}' if self.serial_number else ''})"


def scan() -> list[UsbPort]:
    """Asks the operating system. No port is opened."""
    return [
        UsbPort(port.device, port.vid, port.pid, port.serial_number, port.location, port.manufacturer)
        for port in list_ports.comports()
        if port.vid is not None and port.pid is not None
    ]


def _interface_order(port: UsbPort) -> tuple[int, int, str]:
    # macOS gives no interface number, but counts it into the name.
    number = (port.location or "").partition(":")[2].partition(".")[2]
    return int(number) if number.isdigit() else 0, len(port.path), port.path


def devices(ports: Iterable[UsbPort]) -> list[list[UsbPort]]:
    """The ports of each device, the REPL's first."""
    groups: list[list[UsbPort]] = []
    for port in sorted(ports, key=_interface_order):
        for group in groups:
            if group[0].shares_device_with(port):
                group.append(port)
                break
        else:
            groups.append([port])
    return groups


class Whereabouts:
    """Follows one port of one board through unplugging and restarts, which can rename it."""

    def __init__(self, path: str) -> None:
        self._port: UsbPort | None = None
        self._interface = 0
        self._others: list[UsbPort] = []
        for group in devices(scan()):
            paths = [port.path.lower() for port in group]
            names = [name for name in (path.lower(), os.path.realpath(path).lower()) if name in paths]
            if names:
                self._port, self._interface = group[0], paths.index(names[0])
            else:
                self._others.append(group[0])

    @property
    def is_usb(self) -> bool:
        return self._port is not None

    def path(self, later_interfaces: int = 0) -> str | None:
        """Where the port is now, or one that follows it on the same board. None if that is not there."""
        known = self._port
        groups = [
            group
            for group in devices(scan())
            if known
            and group[0].identity == known.identity
            and not any(group[0].shares_device_with(other) for other in self._others)
        ]
        if known and len(groups) > 1:
            groups = [group for group in groups if group[0].shares_device_with(known)]
        index = self._interface + later_interfaces
        return groups[0][index].path if groups and index < len(groups[0]) else None
