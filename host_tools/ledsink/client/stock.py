"""Stock MicroPython images."""

import os
from pathlib import Path

from ledsink.errors import InputError


def pico_image() -> Path:
    named = os.environ.get("LEDSINK_PICO_UF2")
    if not named or not Path(named).is_file():
        raise InputError("LEDSINK_PICO_UF2 must name a MicroPython image for the Pico")
    return Path(named)
