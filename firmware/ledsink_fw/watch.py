"""Checks a light for faults in the background, and backs off when a chip is hot."""

from time import ticks_diff, ticks_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ledsink_fw.output import Output

PERIOD_MIN_MS = 100
EVENTS_MAX = 32
_FAULTS_MAX = 64
_COOL_MS = 10_000  # chips restart by themselves, so without this wait the light would hunt
_HEAT_SHIFTS = {"report": 0, "dim": 2, "blank": 16}


class Watch:
    def __init__(self, output: "Output", period_ms: int, on_heat: str, events: "list[Any]") -> None:
        if period_ms < PERIOD_MIN_MS:
            raise ValueError("watch: use %d ms or more, or 0 for none" % PERIOD_MIN_MS)
        driver = output.driver
        if driver.undetectable()[0].startswith("any fault"):
            raise ValueError("watch: it could not detect " + driver.undetectable()[0])
        self._name = output.name
        self._driver = driver
        # A check takes the place of a few planes, so a slow chain is checked less often.
        self._period_ms = max(period_ms, driver._watch_cost_us() // 8)
        self._heat_shift = _HEAT_SHIFTS[on_heat]
        self._events = events
        self._checked_ms = self._hot_ms = ticks_ms()
        self._faults: list[dict[str, Any]] = []

    def _report(self, event: str, details: "dict[str, Any]") -> None:
        self._events.append(dict(details, event=event, device=self._name, ms=ticks_ms()))
        del self._events[:-EVENTS_MAX]

    def _back_off(self, shift: int) -> None:
        if self._driver._heat_shift != shift:
            self._driver._heat_shift = shift
            self._driver._rewrite()
            self._report("backed-off" if shift else "restored", {})

    def step(self, now_ms: int) -> None:
        if ticks_diff(now_ms, self._checked_ms) < self._period_ms:
            return
        self._checked_ms = now_ms
        try:
            found = [fault for _, fault in zip(range(_FAULTS_MAX), self._driver._watch())]
        except OSError:
            found = [{"kind": "wiring", "chip": None, "channel": None}]
        # An LED's fault shows only while it is lit, so it is remembered. The others come and go.
        for fault in self._faults[:]:
            if fault["channel"] is None and fault not in found:
                self._faults.remove(fault)
                self._report("cleared", fault)
        for fault in found:
            if fault not in self._faults and (len(self._faults) < _FAULTS_MAX or fault["channel"] is None):
                self._faults.append(fault)
                self._report("fault", fault)
        if any(fault["kind"] in ("hot", "fet-short") for fault in found):
            self._hot_ms = now_ms
            self._back_off(self._heat_shift)
        elif ticks_diff(now_ms, self._hot_ms) > _COOL_MS:
            self.release()

    def release(self) -> None:
        self._back_off(0)

    def status(self) -> "dict[str, Any]":
        return {
            "period_ms": self._period_ms,
            "faults": self._faults,
            "backed_off": bool(self._driver._heat_shift),
        }
