"""The TLC5960, from its datasheet.

The sheet does not say which of several latched faults XFLT shows; here it is the first.
"""

import math
from collections import deque

import numpy as np

from ledsink.sim.models.base import LONG_AGO_NS, Edge, Light, Model, checked_place

_STRINGS = {  # Table 3
    "2ch": [[1, 2], [3, 4], [5, 6], [7, 8]],
    "4ch": [[1, 2, 5, 6], [3, 4, 7, 8]],
    "8ch": [[1, 2, 3, 4, 5, 6, 7, 8]],
}
_LOW_DUTY = {"open": 0.25, "short": 0.5, "fet-open": 0.75}  # Table 2
_CTRL_PULSE_NS = 4000
_EN_PULSE_NS = 50_000
_EN_SETUP_NS = 50_000
_EN_HOLD_NS = 2000
_DETECT_NS = 31_000  # the slowest that tDET allows
_PHASE_SHIFT_NS = 13_000
_REHEAT_NS = 50e6  # our choice: how long an overheating chip stays lit after EN clears its shutdown


class _Pwm:
    """The last whole cycle on a pin."""

    def __init__(self) -> None:
        self.high = False
        self.rise_ns = self.fall_ns = LONG_AGO_NS
        self.period_ns = self.high_ns = self._earlier_ns = 0.0

    def edge(self, at_ns: float, high: bool) -> None:
        self.high = high
        if high:
            self._earlier_ns = self.period_ns
            self.period_ns, self.high_ns = at_ns - self.rise_ns, self.fall_ns - self.rise_ns
            self.rise_ns = at_ns
        else:
            self.fall_ns = at_ns

    def cycling(self, now_ns: float) -> bool:
        """Whether the last two periods were alike, and the next edge is not overdue."""
        due_ns = self.high_ns if self.high else self.period_ns
        slack_ns = 0.01 * self.period_ns
        return abs(self.period_ns - self._earlier_ns) < slack_ns and now_ns - self.rise_ns < due_ns + slack_ns

    def duty(self, now_ns: float) -> float:
        return self.high_ns / self.period_ns if self.cycling(now_ns) else float(self.high)


class Tlc5960(Model):
    name = "TLC5960"

    def __init__(
        self,
        en: int,
        ctrl: list[int],
        r_sense_ohm: float,
        mode: str = "2ch",
        xflt: int | None = None,
        vadj: int | None = None,
        vadj_full_scale_v: float = 3.3,
    ) -> None:
        """VADJ is taken as the mean of its pin's PWM, already settled."""
        super().__init__()
        self.strings = _STRINGS[mode]
        self.channels = len(self.strings)
        self.xflt_hz = 80_000.0
        self._en, self._ctrl, self._vadj = en, ctrl, vadj
        self._r_sense_ohm, self._vadj_full_scale_v = r_sense_ohm, vadj_full_scale_v
        self.drives = 0 if xflt is None else 1 << xflt
        self._levels = 0
        self._en_ns = LONG_AGO_NS
        self._now_ns = 0.0
        self._inputs = [_Pwm() for _ in ctrl]
        self._vadj_input = _Pwm()
        self.rises: list[deque[float]] = [deque(maxlen=1000) for _ in ctrl]
        self.total_on_ns = np.zeros(self.channels)
        self._faults: dict[int, str] = {}  # by string
        self._latched: dict[int, tuple[float, str]] = {}
        self._overheats = self._shut_down = False
        self._lit_ns = 0.0
        self._logged_ns = 0.0

    @property
    def enabled(self) -> bool:
        return bool(self._levels >> self._en & 1)

    def feed(self, edges: list[Edge], now_ns: float) -> None:
        for at_ns, levels in edges:
            changed = levels ^ self._levels
            if self._vadj is not None and changed >> self._vadj & 1:
                self._vadj_input.edge(at_ns, bool(levels >> self._vadj & 1))
                changed ^= 1 << self._vadj
            if changed:
                self._pass_time(at_ns)
                if changed >> self._en & 1:
                    self._enable_edge(at_ns)
                for channel, gpio in enumerate(self._ctrl):
                    if changed >> gpio & 1:
                        self._ctrl_edge(at_ns, channel, levels)
            self._levels = levels
        self._pass_time(now_ns)

    def _enable_edge(self, at_ns: float) -> None:
        self._require("tWH1" if self.enabled else "tWL1", at_ns, self._en_ns, _EN_PULSE_NS)
        for pwm in self._inputs:
            pwm.period_ns = 0  # repeated clearing is not PWM
            if self.enabled:
                self._require("tH0", at_ns, max(pwm.rise_ns, pwm.fall_ns), _EN_HOLD_NS)
            elif pwm.high:
                self._violate("tSU0", at_ns, 0, _EN_SETUP_NS)
        if not self.enabled:
            self._latched.clear()
            self._shut_down = self._shut_down and self._en_ns == LONG_AGO_NS  # it takes high, low, high
            self._lit_ns = 0
        self._en_ns = at_ns

    def _ctrl_edge(self, at_ns: float, channel: int, levels: int) -> None:
        pwm = self._inputs[channel]
        self._require("tWH0" if pwm.high else "tWL0", at_ns, max(pwm.rise_ns, pwm.fall_ns), _CTRL_PULSE_NS)
        pwm.edge(at_ns, not pwm.high)
        if pwm.high:
            self.rises[channel].append(at_ns)
            if levels >> self._en & 1:
                self._require("tSU0", at_ns, self._en_ns, _EN_SETUP_NS)

    def _pass_time(self, until_ns: float) -> None:
        span_ns, self._now_ns = until_ns - self._now_ns, until_ns
        if self.enabled and not self._shut_down:
            for channel, pwm in enumerate(self._inputs):
                if not pwm.high:
                    continue
                self.total_on_ns[channel] += span_ns
                self._lit_ns += span_ns / self.channels
                if until_ns - pwm.rise_ns >= _DETECT_NS:
                    for string in self.strings[channel]:
                        if self._faults.get(string) in _LOW_DUTY and string not in self._latched:
                            shown_ns = pwm.rise_ns + (string - 1) * _PHASE_SHIFT_NS + _DETECT_NS
                            self._latched[string] = (shown_ns, self._faults[string])
            self._shut_down = self._overheats and self._lit_ns > _REHEAT_NS
        self._log_xflt(until_ns)

    def _log_xflt(self, until_ns: float) -> None:
        if self.output_log is None or not self.drives:
            return
        step_ns = 0.25e9 / self.xflt_hz if self._latched else max(until_ns - self._logged_ns, 1)
        for step in range(math.ceil(self._logged_ns / step_ns), math.ceil(until_ns / step_ns)):
            self.output_log.append((step * step_ns, self.drives, self.outputs(step * step_ns + 1)))
        self._logged_ns = until_ns

    def outputs(self, at_ns: float) -> int:
        if self._shut_down or (self.enabled and "fet-short" in self._faults.values()):
            return 0
        shown_ns, kind = min(self._latched.values(), default=(math.inf, ""))
        low = at_ns >= shown_ns and at_ns * self.xflt_hz / 1e9 % 1 < _LOW_DUTY[kind]
        return 0 if low else self.drives

    def light(self, now_ns: float) -> Light:
        vadj_v = math.inf if self._vadj is None else self._vadj_input.duty(now_ns) * self._vadj_full_scale_v
        string_ma = 1000 * (0.6 if vadj_v > 1.4 else vadj_v / 2) / self._r_sense_ohm  # Equations 1 and 2
        working = np.array([sum(string not in self._faults for string in group) for group in self.strings])
        period_ns = max((pwm.period_ns for pwm in self._inputs if pwm.cycling(now_ns)), default=1e6)
        running = self.enabled and not self._shut_down
        on_ns = np.array([running * pwm.duty(now_ns) * period_ns for pwm in self._inputs])
        full_ma = np.array([len(group) * 600 / self._r_sense_ohm for group in self.strings])
        return Light(on_ns, working * string_ma, period_ns, period_ns, full_ma)

    def inject(self, kind: str, where: int | None) -> None:
        if kind in ("open", "short"):
            self._faults[self.strings[checked_place(where, "channel", 0, self.channels - 1)][0]] = kind
        elif kind in ("fet-open", "fet-short"):
            self._faults[checked_place(where, "string", 1, 8)] = kind
        elif kind == "hot":
            checked_place(where or 0, "chip", 0, 0)
            self._overheats = self._shut_down = True
        else:
            super().inject(kind, where)

    def heal(self) -> None:
        """What has latched stays latched until EN clears it."""
        self._faults.clear()
        self._overheats = False
