"""Test patterns that reveal how a panel is wired. docs/stand-alone.md says how to read them."""

from time import ticks_diff

from ledsink_fw import layout

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ledsink_fw.output import Output

NAMES = ("walk", "chips", "colours", "corner", "ramp")
_STEP_MS = {"walk": 250, "chips": 500, "colours": 1000}
_LEVEL = 160  # bright enough to see, at about a third of the current
_DIM = 48


class Pattern:
    def __init__(self, output: "Output", name: str) -> None:
        self._output = output
        self._name = name
        self._step = 0
        self._stepped_ms: int | None = None

    def step(self, now_ms: int) -> int:
        """Draws the next step if it is due. Returns the time until the one after."""
        period_ms = _STEP_MS.get(self._name, 60_000)
        if self._stepped_ms is None or ticks_diff(now_ms, self._stepped_ms) >= period_ms:
            self._stepped_ms = now_ms
            self._output.driver.fill(0)
            self._draw()
            self._output.after_change(0)
            self._step += 1
        return period_ms - ticks_diff(now_ms, self._stepped_ms)

    def _draw(self) -> None:
        output, name = self._output, self._name
        driver = output.driver
        led_channels = len(output.layout["order"])
        if name in ("walk", "chips"):
            size = led_channels if name == "walk" else driver._chip.OUTPUTS if hasattr(driver, "_chip") else 1
            first = self._step % -(-output.count // size) * size
            for channel in range(first, min(first + size, output.count)):
                driver[channel] = _LEVEL
        elif name == "colours":
            for channel in range(self._step % led_channels, output.count, led_channels):
                driver[channel] = _LEVEL
        else:
            components, width = layout.components(output.layout["order"]), output.layout["width"]
            for channel, source in enumerate(output.sources()):
                if source != layout.UNUSED:
                    y, x = divmod(source // components, width)
                    driver[channel] = self._level(x, y, source % 3 if components == 3 else None, width)

    def _level(self, x: int, y: int, colour: int | None, width: int) -> int:
        if self._name == "ramp":
            return 255 * (x + 1) // width
        if y == 0 and (x == 0 or colour in (0, None)):
            return _LEVEL
        return (_DIM if colour is None else _LEVEL) if x == 0 and colour in (1, None) else 0
