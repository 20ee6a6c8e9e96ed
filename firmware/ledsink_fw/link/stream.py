"""A port's bytes in a buffer, so that a parser can look ahead, and look again after damage."""

import select

from ledsink_fw.kernels import copy
from ledsink_fw.link.packets import STALL_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Port:
    pollable: "Any"
    window_bytes: int  # how much a sender may have unanswered
    overrun_bytes = 0  # how much more than it was asked for `read` may deliver

    def read(self, buffer: bytearray, at: int, count: int) -> int:
        """Reads `count` bytes to `at`, or fewer if the sender stalls. The first is known to be there."""
        raise NotImplementedError

    def write(self, data: "bytes | bytearray", count: int) -> None:
        raise NotImplementedError

    def close(self) -> None:
        pass


class Stream:
    """`buffer[start:end]` is unread. `need` may move those bytes, so read `start` again after it."""

    def __init__(self, port: Port, capacity: int) -> None:
        self.port = port
        self.capacity = capacity
        self.buffer = bytearray(capacity + port.overrun_bytes)
        self.start = self.end = 0
        self.owed_bytes = 0  # what the last abandoned message lacked
        self._poll: Any = select.poll()
        self._poll.register(port.pollable, select.POLLIN)

    def grow(self, capacity: int) -> None:
        if capacity > self.capacity:
            self.buffer = self.buffer + bytes(capacity - self.capacity)
            self.capacity = capacity

    def arrives(self, wait_ms: int) -> bool:
        """Whether the port has a byte, within `wait_ms`."""
        for _ in self._poll.ipoll(wait_ms):
            return True
        return False

    def need(self, count: int, wait_ms: int = STALL_MS) -> bool:
        """Makes `count` bytes, at most `capacity`, unread. False if the sender stalls first."""
        if self.end - self.start >= count:
            return True
        if self.start:
            self.end -= self.start
            copy(self.buffer, 0, self.buffer, self.start, self.end)
            self.start = 0
        while self.end < count:
            if not self.arrives(wait_ms):
                if wait_ms >= STALL_MS:
                    self.owed_bytes = count - self.end
                return False
            got = self.port.read(self.buffer, self.end, count - self.end)
            self.end += got
            if self.end < count and not self.port.overrun_bytes:
                self.owed_bytes = count - self.end
                return False
        return True
