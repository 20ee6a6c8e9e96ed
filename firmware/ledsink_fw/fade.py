"""Moves a light from what it shows to its new levels, in steps finer than a level."""

from time import ticks_diff, ticks_ms

from ledsink_fw import kernels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

STEP_MS = 3


class Fader:
    def __init__(self, driver: "Any") -> None:
        self._driver = driver
        self._now = bytearray(2 * len(driver))  # levels with 8 fractional bits
        self._origin = bytearray(2 * len(driver))
        self._began_ms = self._stepped_ms = 0
        self.duration_ms = 0  # 0 when there is no fade

    def _blend(self, part: int) -> None:
        driver = self._driver
        kernels.blend(
            driver._duties, self._now, self._origin, driver._levels, driver._curve, len(driver), part
        )

    def hold(self) -> None:
        """Takes what is on show as the start of the next fade."""
        driver = self._driver
        if driver._wide:
            for channel in range(len(driver)):
                driver._levels[channel] = driver[channel]
            driver._wide = False
        if not self.duration_ms:
            self._blend(kernels.FULL_BLEND)
        kernels.copy(self._origin, 0, self._now, 0, len(self._now))

    def start(self, duration_ms: int) -> None:
        self.duration_ms = duration_ms
        self._began_ms = ticks_ms()
        if not duration_ms:
            self._driver.write()

    def step(self, now_ms: int) -> None:
        if 0 <= ticks_diff(now_ms, self._stepped_ms) < STEP_MS:
            return
        self._stepped_ms = now_ms
        elapsed_ms = ticks_diff(now_ms, self._began_ms)
        if elapsed_ms >= self.duration_ms:
            self.start(0)
        else:
            self._blend(elapsed_ms * kernels.FULL_BLEND // self.duration_ms)
            self._driver._show(True)
