"""The TLC5960 driver."""

from time import sleep_us

from machine import PWM, Pin

from ledsink_fw.chips import tlc5960 as chip
from ledsink_fw.drivers.base import BRIGHTNESS_MAX, Light, check_distinct, fault
from ledsink_fw.kernels import FULL_SCALE
from ledsink_fw.ports import IS_RP2, OutOfHardware

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ledsink_fw.drivers.base import Fault

_FULL = 65535
_VADJ_HZ = 30_000  # 11 bits on every MCU, and easy to filter
_SAMPLES = 512  # puts six standard deviations between a reading and the next kind
_PROBE_US = 100
_RETRIES_MAX = 3
_ANSWER_US = chip.DETECT_US + chip.STRINGS * chip.PHASE_SHIFT_US


def _claim_pwm(gpio: int, freq_hz: int) -> "Any":
    try:
        return PWM(Pin(gpio), freq=freq_hz, duty_u16=0)
    except (RuntimeError, OSError):
        raise OutOfHardware("PWM channels ran out")


class TLC5960(Light):
    """A channel is a CTRL input. With `lock_to`, a TPS65193, the channels light in turn down its frame."""

    def __init__(
        self,
        *,
        en: int,
        ctrl1: int,
        ctrl2: int | None = None,
        ctrl3: int | None = None,
        ctrl4: int | None = None,
        xflt: int | None = None,
        vadj: int | None = None,
        mode: str = "2ch",
        pwm_hz: int = chip.PWM_DEFAULT_HZ,
        gamma: float = 2.2,
        brightness: "int | Sequence[int]" = BRIGHTNESS_MAX,
        vadj_full_scale_v: float = 3.3,
        r_sense_ohm: float | None = None,
        current_limit_ma: int | None = None,
        lock_to: "Any" = None,
        lock_delay_us: int = 0,
    ) -> None:
        if mode not in chip.MODES:
            raise ValueError("mode: use 2ch, 4ch or 8ch")
        self._groups = chip.MODES[mode]
        given = {"ctrl1": ctrl1, "ctrl2": ctrl2, "ctrl3": ctrl3, "ctrl4": ctrl4}
        names = [name for name, _ in self._groups]
        if names != sorted(name for name in given if given[name] is not None):
            raise ValueError(
                "pins: %s mode takes just %s; the others are strapped" % (mode, ", ".join(names))
            )
        check_distinct([en, ctrl1, ctrl2, ctrl3, ctrl4, xflt, vadj])
        if not chip.PWM_MIN_HZ <= pwm_hz <= chip.PWM_MAX_HZ:
            raise ValueError("pwm_frequency: use %d to %d Hz" % (chip.PWM_MIN_HZ, chip.PWM_MAX_HZ))
        if vadj is not None and vadj_full_scale_v < chip.VADJ_FULL_V:
            raise ValueError("vadj_full_scale: VADJ must be able to reach %s V" % chip.VADJ_FULL_V)
        if current_limit_ma is not None and not r_sense_ohm:
            raise ValueError("current_limit_ma: give r_sense_ohm too")
        if lock_to is not None and not IS_RP2:
            raise ValueError("lock_to: only RP2 can lock PWM to the scan")
        super().__init__(len(names), gamma)
        self._gpios: list[Any] = [given[name] for name in names]
        self._mode = mode
        self._limit_ma = current_limit_ma
        self._group_ma = 1000 * chip.SENSE_V / r_sense_ohm * len(self._groups[0][1]) if r_sense_ohm else 0
        self._vadj_full = int(_FULL * chip.VADJ_FULL_V / vadj_full_scale_v)
        self._enabled = False
        self._retries = 0
        self._noise = 1
        self._vadj_gpio = vadj
        self._vadj: Any = None
        self._pwms: list[Any] = []
        self._slices: set[int] = set()
        self._scan = lock_to
        self._set_period(1_000_000_000 // pwm_hz)

        self._en = Pin(en, Pin.OUT, value=0)
        self._xflt = None if xflt is None else Pin(xflt, Pin.IN, Pin.PULL_UP)
        try:
            if IS_RP2:
                from ledsink_fw.ports import rp2_pwm

                self._slices = rp2_pwm.claim_slices(self._gpios, vadj, lock_to is not None)
            for gpio in self._gpios:
                self._pwms.append(_claim_pwm(gpio, pwm_hz))
            if vadj is not None:
                self._vadj = _claim_pwm(vadj, _VADJ_HZ)
            self.brightness(*([brightness] if isinstance(brightness, int) else brightness))
            self.enable(1)
            if lock_to is not None:
                self._lock = rp2_pwm.PhaseLock(self._gpios, lock_to, lock_delay_us)
                lock_to._follow(self)
        except BaseException:
            self.close()
            raise

    def _set_period(self, period_ns: int) -> None:
        self._period_us = period_ns // 1000 + 1
        # The margin covers rounding to the counter, which has as few as 14 bits on an ESP32.
        self._shortest = (chip.CTRL_PULSE_NS + 50) * 65536 // period_ns + 8

    def _go_dark(self) -> None:
        """Returns when every CTRL is low, and has been for its shortest time."""
        for pwm in self._pwms:
            pwm.duty_u16(0)
        sleep_us(2 * self._period_us + chip.CTRL_PULSE_NS // 1000 + chip.EN_HOLD_US)

    def _arm(self) -> "Any":
        """Called by the scan driver before it starts. Returns the store that starts the PWM."""
        self._go_dark()
        self._set_period(self._lock.period_ns)
        return self._lock.arm()

    def enable(self, on: int) -> None:
        """Drives EN. Taking it low and high again clears latched faults."""
        if on not in (0, 1):
            raise ValueError("enable: use 0 or 1")
        self._switch(on)
        self._rewrite()

    def _switch(self, on: int) -> None:
        if self._enabled:
            self._go_dark()
        self._en(on)
        self._enabled = bool(on)
        sleep_us(max(chip.EN_PULSE_US, chip.EN_SETUP_US) + 1)

    def _apply_brightness(self) -> None:
        """Lowers the current as far as it is linear, and shortens the pulses for the rest."""
        share = self._brightness[0] / BRIGHTNESS_MAX
        analog = max(share, chip.ANALOG_MIN) if self._vadj else 1
        self._scale = int(FULL_SCALE * share / analog)
        self._limit_current(self._limit_ma, (self._group_ma * analog,))
        self._rewrite()
        if self._vadj:
            self._vadj.duty_u16(round(self._vadj_full * analog))

    def _allowed(self, duty: int) -> int:
        """The nearest duty with no high or low under 4 us. Hardware changes it between periods only."""
        if duty > _FULL - self._shortest:
            # At full resolution an ESP32's counter can overflow at 100 %, so there it keeps a gap.
            return _FULL if IS_RP2 and duty > _FULL - self._shortest // 2 else _FULL - self._shortest
        return max(duty, self._shortest)

    def _show_duties(self, scale: int) -> None:
        for channel in range(self._count if self._enabled else 0):
            duty = self._duty(channel)
            scaled = (duty >> 1) * scale >> 14 | duty & 1  # halved to stay a small integer
            self._pwms[channel].duty_u16(self._allowed(scaled) if duty and scale else 0)

    def _read_fault(self) -> str | None:
        """Decodes XFLT by its low duty. Samples at random times, so that its frequency does not matter."""
        xflt: Any = self._xflt
        lows = 0
        for taken in range(_SAMPLES):
            if taken == _SAMPLES // 4 and not lows:
                break
            self._noise = self._noise * 75 % 65537
            sleep_us(self._noise % 32)
            lows += not xflt()
        return chip.FAULT_KINDS[(8 * lows + _SAMPLES) // (2 * _SAMPLES)]

    def _fault(self, kind: str, channel: int | None) -> "Fault":
        found = fault(kind, 0, channel)
        found["strings"] = None if channel is None else list(self._groups[channel][1])
        return found

    def _cycle_enable(self) -> None:
        self._switch(0)
        self._switch(1)

    def _faults(self) -> "list[Fault]":
        if not self._xflt:
            return []
        was_enabled = self._enabled
        try:
            if not was_enabled:
                self._switch(1)
            stuck_low = self._read_fault() == "fet-short"
            self._cycle_enable()
            if self._read_fault():  # still there with every string off
                return [self._fault("fet-short", None)]
            faults = [self._fault("hot", None)] if stuck_low else []
            for channel, pwm in enumerate(self._pwms):
                pwm.duty_u16(self._allowed(min(_FULL, _FULL * _PROBE_US // self._period_us)))
                sleep_us(max(2 * self._period_us, _PROBE_US))
                pwm.duty_u16(0)
                sleep_us(self._period_us + _ANSWER_US)
                kind = self._read_fault()
                if kind:
                    found = self._fault("hot", None) if kind == "fet-short" else self._fault(kind, channel)
                    faults += [] if found in faults else [found]
                    self._cycle_enable()
            return faults
        finally:
            if not was_enabled:
                self._switch(0)
            self._rewrite()

    def clear(self) -> str | None:
        """Clears latched faults, in at most three tries. Returns the kind that is still there, or None."""
        kind = None
        for attempt in range(_RETRIES_MAX):
            self._retries = attempt + 1
            self._cycle_enable()
            self._rewrite()
            sleep_us(2 * self._period_us + _ANSWER_US)
            kind = self._read_fault() if self._xflt else None
            if not kind:
                break
        return kind

    def _watch(self) -> "list[Fault]":
        kind = self._read_fault() if self._xflt else None
        return [self._fault(kind, None)] if kind else []

    def undetectable(self) -> list[str]:
        if not self._xflt:
            return ["any fault: xflt is not wired"]
        return [
            "which string of a channel failed, or a second fault in the same channel",
            "which FET is shorted, or other faults while one is",
            "a chip that is still too hot, from a shorted FET: both hold XFLT low",
        ]

    def status(self) -> "dict[str, Any]":
        status = super().status()
        status["mode"] = self._mode
        status["enabled"] = self._enabled
        status["pwm_hz"] = round(1_000_000 / max(1, self._period_us - 1))
        status["locked"] = self._scan is not None
        status["clear_tries"] = self._retries
        return status

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        if self._scan is not None:
            self._scan._follower = None
        self._switch(0)
        for pwm in self._pwms + ([self._vadj] if self._vadj else []):
            pwm.deinit()
        for gpio in self._gpios + ([self._vadj_gpio] if self._vadj else []):
            Pin(gpio, Pin.OUT, value=0)
        if self._slices:
            from ledsink_fw.ports import rp2_pwm

            rp2_pwm.used_slices.difference_update(self._slices)
