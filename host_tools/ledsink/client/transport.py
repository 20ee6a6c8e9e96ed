"""A byte stream to a board, with the clock that the board lives by."""

import time

import serial

from ledsink.errors import LinkError

_WRITE_TIMEOUT_S = 5.0
_READ_SLICE_S = 0.02


class Transport:
    label: str

    def write(self, data: bytes) -> None:
        raise NotImplementedError

    def read(self, timeout_s: float) -> bytes:
        """Whatever has come, as soon as anything has; empty after the time-out."""
        raise NotImplementedError

    def now_s(self) -> float:
        return time.monotonic()

    def sleep(self, duration_s: float) -> None:
        time.sleep(duration_s)

    def open_fast(self) -> "Transport | None":
        """The same board's second USB port, if it can be found."""
        return None

    def reopen(self) -> None:
        """Opens the port again after the board was unplugged or restarted. Raises LinkError if it is not back."""

    def close(self) -> None:
        raise NotImplementedError


class SerialTransport(Transport):
    def __init__(self, url: str, baud: int = 115_200) -> None:
        self.label = url
        self._baud = baud
        self._open()

    def _open(self) -> None:
        try:
            self._serial = serial.serial_for_url(self.label, self._baud, timeout=_READ_SLICE_S)
        except (serial.SerialException, ValueError, OSError) as error:
            raise LinkError(f"{self.label}: cannot be opened: {error}") from error

    def _lost(self, error: Exception) -> LinkError:
        return LinkError(f"{self.label}: the link was lost ({error}). Check the cable")

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except (serial.SerialException, OSError) as error:
            raise self._lost(error) from error

    def read(self, timeout_s: float) -> bytes:
        deadline_s = time.monotonic() + timeout_s
        try:
            data = b""
            while not data and time.monotonic() < deadline_s:
                data = self._serial.read(1)
            while waiting := self._serial.in_waiting:
                data += self._serial.read(waiting)
                if len(data) > 65536:
                    break
            return data
        except (serial.SerialException, OSError) as error:
            raise self._lost(error) from error

    def reopen(self) -> None:
        self.close()
        self._open()

    def close(self) -> None:
        self._serial.close()
