"""A driver as the link sees it: named, with a frame being put together, and perhaps fading or watched."""

from time import ticks_diff, ticks_ms

from ledsink_fw import kernels, layout

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from ledsink_fw.fade import Fader
    from ledsink_fw.watch import Watch

_INTERPOLATE_MAX_MS = 250  # frames further apart are not a stream


class Output:
    def __init__(self, entry: "dict[str, Any]", driver: "Any") -> None:
        self.name: str = entry["name"]
        self.chip: str = entry["chip"]
        self.driver = driver
        self.count = len(driver)
        self.layout: dict[str, Any] = entry.get("layout") or {"width": self.count, "height": 1, "order": "w"}
        self.fader: Fader | None = None
        self.watch: Watch | None = None
        self.surplus = self.short = False  # about the frame last committed
        self.changed = True  # by anything but a frame, since the last one
        self._entry = entry
        self._interpolate = bool(entry.get("interpolate"))
        self._frame_ms = ticks_ms()
        self._sources: array[int] | None = None
        # A frame waits here until all of it has come, so that a part is never shown.
        self._stage = bytearray(self.count)
        self._staged = self._wide = self._whole = False
        self._extent = 0

    def _begin(self, wide: bool, whole: bool) -> None:
        if wide and len(self._stage) == self.count:
            self._stage = bytearray(2 * self.count)
        self._staged = True
        self._wide = wide
        self._whole = whole
        self._extent = 0
        self.surplus = False

    def can_continue(self) -> bool:
        return self._staged or not self.changed

    def begin_frame(self, wide: bool) -> None:
        self._begin(wide, True)

    def begin_patch(self, wide: bool, continuing: bool) -> None:
        if continuing and self._staged and wide == self._wide:
            return
        self._begin(wide, False)
        driver = self.driver
        if wide and not driver._wide:
            kernels.to_duties(self._stage, driver._levels, driver._curve, self.count)
        elif driver._wide and not wide:
            for channel in range(self.count):
                self._stage[channel] = driver[channel]
        else:
            kernels.copy(self._stage, 0, driver._duties if wide else driver._levels, 0, self.count << wide)

    def put(self, offset: int, source: bytearray, at: int, size: int) -> None:
        end = min(offset + size, self.count << self._wide)
        self.surplus = self.surplus or end < offset + size
        if offset < end:
            if self._whole and offset > self._extent:
                kernels.fill(self._stage, self._extent, offset, 0)
            kernels.copy(self._stage, offset, source, at, end - offset)
            self._extent = max(self._extent, end)

    @property
    def picture_bytes(self) -> int:
        return int(self.layout["width"] * self.layout["height"] * layout.components(self.layout["order"]))

    def sources(self) -> "array[int]":
        if self._sources is None:
            self._sources = layout.sources(self.layout, self.count)
        return self._sources

    def put_picture(self, source: bytearray, at: int, size: int) -> None:
        """Stages a whole frame from a picture: rows from the top left, RGB or grey as the layout is."""
        self._begin(False, False)
        kernels.gather(self._stage, self.count, self.sources(), source, at, min(size, layout.UNUSED))

    def discard(self) -> None:
        self._staged = False

    def commit(self) -> None:
        size = self.count << self._wide
        self.short = self._whole and self._extent < size
        if self.short:
            kernels.fill(self._stage, self._extent, size, 0)
        now_ms = ticks_ms()
        fade_ms = ticks_diff(now_ms, self._frame_ms)
        self._frame_ms = now_ms
        if not self._interpolate or self._wide or not 0 < fade_ms <= _INTERPOLATE_MAX_MS:
            fade_ms = 0
        driver = self.driver
        self.before_change(fade_ms > 0)
        kernels.copy(driver._duties if self._wide else driver._levels, 0, self._stage, 0, size)
        driver._wide = self._wide
        self.after_change(fade_ms)
        self.changed = False

    def before_change(self, fading: bool) -> None:
        """Call before changing the driver's levels, and `after_change` after."""
        if fading:
            if self.fader is None:
                from ledsink_fw.fade import Fader

                self.fader = Fader(self.driver)
            self.fader.hold()

    def after_change(self, fade_ms: int) -> None:
        self.changed = True
        self._staged = False
        if self.fader:
            self.fader.start(fade_ms)
        else:
            self.driver.write()

    def fill(self, level: int) -> None:
        if self.count:
            self.driver.fill(level)
            self.after_change(0)

    def set_watch(self, period_ms: int, events: "list[Any]") -> None:
        if self.watch:
            self.watch.release()
            self.watch = None
        if period_ms:
            from ledsink_fw.watch import Watch

            self.watch = Watch(self, period_ms, self._entry.get("on_heat", "dim"), events)

    def status(self) -> "dict[str, Any]":
        status: dict[str, Any] = self.driver.status()
        status["chip"] = self.chip
        status["channels"] = self.count
        status["undetectable"] = self.driver.undetectable()
        if self.watch:
            status["watch"] = self.watch.status()
        return status
