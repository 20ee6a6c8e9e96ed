"""TLC5960: eight LED strings dimmed through up to four CTRL inputs. Figures are from its datasheet."""

NAME = "TLC5960"
STRINGS = 8

# Table 3: each mode's CTRL inputs, and the strings that each one lights.
MODES = {
    "2ch": (("ctrl1", (1, 2)), ("ctrl2", (3, 4)), ("ctrl3", (5, 6)), ("ctrl4", (7, 8))),
    "4ch": (("ctrl1", (1, 2, 5, 6)), ("ctrl3", (3, 4, 7, 8))),
    "8ch": (("ctrl1", (1, 2, 3, 4, 5, 6, 7, 8)),),
}
STRAPPED_HIGH = {"2ch": (), "4ch": ("ctrl2",), "8ch": ("ctrl2", "ctrl4")}
STRAP_V = 7.0

# Recommended operating conditions
VIN_MIN_V = 10.0
VIN_MAX_V = 28.0
VIH_V = 1.2
AMBIENT_RANGE_C = (-40, 85)
JUNCTION_MAX_C = 125
CTRL_PULSE_NS = 4000  # tWH0, tWL0
EN_PULSE_US = 50  # tWH1, tWL1
EN_SETUP_US = 50  # tSU0
EN_HOLD_US = 2  # tH0

# Electrical and thermal tables
SUPPLY_MAX_MA = 16
THETA_JA_C_PER_W = 71.2
DETECT_US = 31  # tDET, maximum
PHASE_SHIFT_US = 13  # tD, a string
SENSE_V = 0.6  # Equation 2
SENSE_OFFSET_V = 0.01
REGULATOR_V = 5.0  # VREG5
VADJ_FULL_V = 1.2  # Equation 1: the sense voltage is half of VADJ
VADJ_FALLBACK_V = 1.4
VADJ_MAX_V = 6.0  # absolute maximum
ANALOG_MIN = 0.1  # dimming is linear from 10 %
DRAIN_RANGE_V = (1.6, 2.6)
DRAIN_MAX_V = 34.0
SHORT_2CH_V = 19.2  # Equation 4
SHORT_GAIN = 8  # Equation 5
HVM_MIN_V = 0.14  # Equations 9 to 11
HVM_TYPICAL_V = 0.7
HVM_MAX_V = 1.25
HVM_CURRENT_MAX_MA = 1.5
HVM_SLEW_V_PER_S = 10  # Equation 20

# Table 2, by XFLT's low duty in quarters. Thermal shutdown looks like the last.
FAULT_KINDS = (None, "open", "short", "fet-open", "fet-short")

# Our choices
PWM_DEFAULT_HZ = 1000
PWM_MIN_HZ = 20
PWM_MAX_HZ = 100_000  # leaves room between the two 4 us limits
