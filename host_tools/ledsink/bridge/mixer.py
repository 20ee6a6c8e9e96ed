"""Decides what the canvas shows: which senders are alive, which outrank which, and when a frame is whole."""

import math
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from ledsink.bridge.canvas import Bytes, Canvas, Span

COUNTERS = (
    "packets",
    "frames",
    "dropped",
    "late",
    "malformed",
    "ignored",
    "surplus",
    "short",
    "timeouts",
    "refused",
)
DEFAULT_PRIORITY = 100
DATA_LOSS_S = 2.5  # E1.31's; also used for the protocols that name none
SENDERS_MAX = 16
_GATHER_S = 0.01  # for the other universes of a frame that has no sync


@dataclass
class Layer:
    """What one sender says about one part of the canvas."""

    start: int
    priority: int = DEFAULT_PRIORITY
    expires_s: float = math.inf
    sequence: int | None = None
    shown: Bytes | None = None
    waiting: Bytes | None = None
    sync: Hashable | None = None  # what `waiting` waits for, if not just the sender's other universes


@dataclass
class _Sender:
    layers: dict[int, Layer] = field(default_factory=dict)  # by universe
    gathered_s: float = math.inf


class Mixer:
    """The highest priority wins; among equals, the highest level. Every call is given the time."""

    def __init__(self, canvas: Canvas) -> None:
        self.canvas = canvas
        self.counters = Counter(dict.fromkeys(COUNTERS, 0))
        self._senders: dict[Hashable, _Sender] = {}
        self._changed = False

    @property
    def sender_count(self) -> int:
        return len(self._senders)

    def find(self, sender: Hashable, universe: int = 0) -> Layer | None:
        return self._senders[sender].layers.get(universe) if sender in self._senders else None

    def layer(self, sender: Hashable, universe: int = 0, start: int = 0) -> Layer | None:
        """Finds or makes a layer. None if there are too many senders."""
        if sender not in self._senders and len(self._senders) >= SENDERS_MAX:
            self.counters["refused"] += 1
            return None
        return self._senders.setdefault(sender, _Sender()).layers.setdefault(universe, Layer(start))

    def fit(self, data: bytes, size: int) -> Bytes:
        """Exactly `size` levels: a surplus is dropped, what is missing is dark, and both are counted."""
        self.counters["surplus"] += len(data) > size
        self.counters["short"] += len(data) < size
        return np.frombuffer(data[:size].ljust(size, b"\0"), np.uint8)

    def fit_slots(self, slots: bytes, span: Span) -> Bytes:
        """As `fit`, but unlit slots are no surplus, since most senders pad a universe to 512."""
        end = span.skipped + span.size
        return self.fit(slots[span.skipped : end] + slots[end:].rstrip(b"\0"), span.size)

    def put(self, sender: Hashable, layer: Layer, levels: Bytes, now_s: float, sync: Hashable = None) -> None:
        """The levels show at `release(sync)`; without one, once the sender's other universes have come."""
        entry = self._senders[sender]
        if layer.waiting is not None and layer.sync is None:
            self._show_gathered(entry)  # the next frame has begun
        layer.waiting, layer.sync = levels, sync
        if sync is None:
            entry.gathered_s = min(entry.gathered_s, now_s + _GATHER_S)
            # A new sender's first frame waits in any case, as its universes are not known yet.
            known = any(other.shown is not None for other in entry.layers.values())
            if known and all(other.waiting is not None for other in entry.layers.values()):
                self._show_gathered(entry)

    def show_soon(self, sender: Hashable, layer: Layer, levels: Bytes, now_s: float) -> None:
        """For a frame that comes in parts and has no end mark. A later call replaces the levels."""
        entry = self._senders[sender]
        layer.waiting = levels
        entry.gathered_s = min(entry.gathered_s, now_s + _GATHER_S)

    def show(self, layer: Layer, levels: Bytes) -> None:
        layer.waiting = levels
        self._show([layer])

    def release(self, sync: Hashable) -> None:
        self._show([layer for layer in self._layers() if layer.sync == sync])

    def remove(self, sender: Hashable, universe: int) -> None:
        if self.find(sender, universe):
            layers = self._senders[sender].layers
            self._changed |= layers.pop(universe).shown is not None
            if not layers:
                del self._senders[sender]

    def _layers(self) -> list[Layer]:
        return [layer for entry in self._senders.values() for layer in entry.layers.values()]

    def _show_gathered(self, entry: _Sender) -> None:
        entry.gathered_s = math.inf
        self._show([layer for layer in entry.layers.values() if layer.sync is None])

    def _show(self, layers: list[Layer]) -> None:
        due = [layer for layer in layers if layer.waiting is not None]
        for layer in due:
            layer.shown, layer.waiting = layer.waiting, None
        if due:
            self.counters["frames"] += 1
            self.counters["dropped"] += self._changed  # the frame before was never taken
            self._changed = True

    @property
    def due_s(self) -> float:
        """When a frame that is being gathered shows."""
        return min((entry.gathered_s for entry in self._senders.values()), default=math.inf)

    def step(self, now_s: float) -> bool:
        """Does what is due. Returns whether the picture has changed since the last step."""
        for sender, entry in list(self._senders.items()):
            if entry.gathered_s <= now_s:
                self._show_gathered(entry)
            for universe, layer in list(entry.layers.items()):
                if layer.expires_s <= now_s:
                    self.counters["timeouts"] += 1
                    self.remove(sender, universe)
        changed, self._changed = self._changed, False
        return changed

    def picture(self) -> Bytes | None:
        """None if nobody is sending."""
        layers = [(layer, layer.shown) for layer in self._layers() if layer.shown is not None]
        if not layers:
            return None
        picture = np.zeros(self.canvas.size, np.uint8)
        priorities = np.full(self.canvas.size, -1, np.int16)
        for layer, levels in sorted(layers, key=lambda pair: -pair[0].priority):
            part = slice(layer.start, layer.start + len(levels))
            np.maximum(priorities[part], layer.priority, out=priorities[part])
            np.maximum(picture[part], levels * (priorities[part] == layer.priority), out=picture[part])
        return picture


def is_late(sequence: int, last: int | None) -> bool:
    """E1.31's rule for an 8-bit sequence number: up to 19 behind is late, and more is a restart."""
    return last is not None and 0 < (last - sequence) % 256 < 20
