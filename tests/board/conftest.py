import json

import pytest

from ledsink.board import load

SHIFT_PINS = {"sin": 2, "sclk": 10, "blank": 12}
SHIFT = {"vcc": 3.3, "r_iref": "2.4k", "blank_pullup": "10k"}
SOUND_DEVICES = {
    "tlc5952": {**SHIFT, "pins": {**SHIFT_PINS, "lat": 11}},
    "tlc5921": {**SHIFT, "vcc": 5, "level_shifter": True, "pins": {**SHIFT_PINS, "xlat": 11}},
    "tlc5922": {**SHIFT, "pins": {**SHIFT_PINS, "xlat": 11, "mode": 14}},
    "tlc5960": {"r_sense": 6, "pins": {"en": 10, "ctrl1": 2, "ctrl2": 4, "ctrl3": 6, "ctrl4": 8}},
    "tps65193": {"lines": 480, "pins": {"en": 21, "stv": 22, "cpv1": 26}},
}


def _toml(value):
    if isinstance(value, dict):
        pairs = (f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items() if item is not None)
        return "{" + ", ".join(pairs) + "}"
    return json.dumps(value)


@pytest.fixture
def board():
    """Builds sign.toml. Each device is a sound one with the given changes; None removes a key or pin."""

    def build(mcu="rp2040", link=None, **devices):
        lines = ["format = 1", 'name = "sign"', f'mcu = "{mcu}"', f"link = {_toml(link or {})}"]
        for name, changes in devices.items():
            chip = changes.get("chip", "tlc5952")
            sound = SOUND_DEVICES[chip]
            device = {"chip": chip, **sound, **changes, "pins": sound["pins"] | changes.get("pins", {})}
            lines.append(f"device.{name} = {_toml(device)}")
        return load.parse("\n".join(lines).encode(), "sign.toml")

    return build
