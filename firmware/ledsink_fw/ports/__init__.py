"""What moves pins: PIO and DMA on RP2; SPI and RMT on ESP32."""

import sys

IS_RP2 = sys.platform == "rp2"


class OutOfHardware(OSError):
    """The MCU has no more of a resource. The message names it."""
