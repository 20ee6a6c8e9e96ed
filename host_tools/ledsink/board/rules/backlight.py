"""Rules for the TLC5960."""

from ledsink.board import calc_power
from ledsink.board.rules.light import check_flicker
from ledsink.board.rules.report import Report
from ledsink.board.spec import BoardSpec, Tlc5960, Tps65193
from ledsink.board.units import show
from ledsink_fw.chips import tlc5960


def check(board: BoardSpec, device: Tlc5960, report: Report) -> None:
    report.within("vin", device.vin, (tlc5960.VIN_MIN_V, tlc5960.VIN_MAX_V), "V", tlc5960.NAME)
    _check_ctrl_pins(device, report)
    report.within(
        "vadj_full_scale",
        device.vadj_full_scale,
        (tlc5960.VADJ_FULL_V, tlc5960.VADJ_MAX_V),
        "V",
        "VADJ input",
    )
    pwm_range_hz = (tlc5960.PWM_MIN_HZ, tlc5960.PWM_MAX_HZ)
    if device.lock_to is not None:
        _check_lock(board, device, report)
    elif device.lock_delay:
        report.warn("lock_delay", "does nothing without lock_to. Add that, or remove this.")
    in_range = report.within("pwm_frequency", device.pwm_frequency, pwm_range_hz, "Hz", tlc5960.NAME)
    if in_range and device.lock_to is None:
        _check_pwm(board, device, report)
    power_w = device.vin * tlc5960.SUPPLY_MAX_MA / 1000
    report.add_figures(
        current_ma=[device.string_ma],
        peak_current_a=device.string_ma * tlc5960.STRINGS / 1000,
        dissipation_w=power_w,
        junction_c=calc_power.junction_c(tlc5960, power_w, device.ambient),
    )


def _check_ctrl_pins(device: Tlc5960, report: Report) -> None:
    driven = dict(tlc5960.MODES[device.mode])
    for pin, gpio in device.pins:
        if pin in driven and gpio is None:
            report.error(f"pins.{pin}", f"missing, and {device.mode} mode drives it. Add it, or change mode.")
        elif pin in tlc5960.STRAPPED_HIGH[device.mode] and gpio is not None:
            report.error(
                f"pins.{pin}",
                f"{device.mode} mode straps it above {tlc5960.STRAP_V:g} V, which would destroy the MCU. "
                "Remove the pin, and tie it to VIN through 10 kΩ.",
            )
        elif pin.startswith("ctrl") and pin not in driven and gpio is not None:
            report.error(f"pins.{pin}", f"{device.mode} mode grounds it. Remove the pin, and tie it to GND.")


def _check_pwm(board: BoardSpec, device: Tlc5960, report: Report) -> None:
    _add_pwm_figures(board, device.pwm_frequency, report)
    check_flicker("pwm_frequency", device.pwm_frequency, "Raise it", report)
    detectable_hz = 1e6 / (tlc5960.DETECT_US + tlc5960.CTRL_PULSE_NS / 1000)
    if device.pwm_frequency > detectable_hz:
        report.warn(
            "pwm_frequency",
            f"a dimmed string is never on for the {tlc5960.DETECT_US} µs that the chip's protection needs. "
            f"Use {show(detectable_hz // 1000 * 1000, 'Hz')} or less.",
        )


def _add_pwm_figures(board: BoardSpec, pwm_hz: float, report: Report) -> None:
    shortest = pwm_hz * tlc5960.CTRL_PULSE_NS / 1e9
    lit_fraction = 1.0 if board.is_rp2 else 1 - shortest  # on an ESP32 the firmware keeps a gap
    report.add_figures(refresh_hz=pwm_hz, lit_fraction=lit_fraction, dimming_ratio=lit_fraction / shortest)


def _check_lock(board: BoardSpec, device: Tlc5960, report: Report) -> None:
    scan = board.device.get(device.lock_to or "")
    if not board.is_rp2:
        report.error("lock_to", "only an RP2 can lock PWM to the scan. Remove lock_to.")
    elif not isinstance(scan, Tps65193):
        names = [name for name, other in board.device.items() if isinstance(other, Tps65193)]
        remedy = f"Use {' or '.join(names)}" if names else "Add one, or remove lock_to"
        report.error("lock_to", f"{device.lock_to!r} is not a TPS65193 on this board. {remedy}.")
    elif scan.frame_rate < tlc5960.PWM_MIN_HZ:
        report.error("lock_to", f"the scan is too slow. Use a frame_rate of {tlc5960.PWM_MIN_HZ} Hz or more.")
    else:
        _add_pwm_figures(board, scan.frame_rate, report)
        check_flicker("lock_to", scan.frame_rate, "Raise the scan's frame_rate", report)
        if device.lock_delay >= 1 / scan.frame_rate:
            report.error(
                "lock_delay", f"must be below one frame. Use less than {show(1 / scan.frame_rate, 's')}."
            )
