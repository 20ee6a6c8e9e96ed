"""The schema of a board file. Quantities are held in base units: ohms, seconds, hertz, volts, amperes."""

import re
from functools import partial
from types import ModuleType
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ledsink.board import units
from ledsink_fw import layout as firmware_layout
from ledsink_fw import timing
from ledsink_fw.chips import tlc5921, tlc5922, tlc5952, tlc5960, tps65193

FORMAT = 1
DEVICES_MAX = 8
_PIXELS_MAX = 16384


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _lowered(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _device_name(name: str) -> str:
    if not re.fullmatch(r"[\w.-]{1,32}", name, re.ASCII):
        raise ValueError(
            "a device's name is typed in commands. Use up to 32 letters, digits, '.', '-' and '_'"
        )
    return name


Ohms = Annotated[float, BeforeValidator(partial(units.parse, unit="Ω")), Field(gt=0)]
Hertz = Annotated[float, BeforeValidator(partial(units.parse, unit="Hz")), Field(gt=0, le=1e9)]
Offset = Annotated[float, BeforeValidator(partial(units.parse, unit="s")), Field(ge=-1e-3, le=1e-3)]
Seconds = Annotated[float, BeforeValidator(partial(units.parse, unit="s")), Field(ge=0, le=86400)]
Volts = Annotated[float, BeforeValidator(partial(units.parse, unit="V"))]
Amperes = Annotated[float, BeforeValidator(partial(units.parse, unit="A")), Field(gt=0, le=1000)]
Farads = Annotated[float, BeforeValidator(partial(units.parse, unit="F")), Field(ge=0, le=1e-5)]
Celsius = Annotated[float, BeforeValidator(partial(units.parse, unit="°C"))]
Gpio = Annotated[int, Field(ge=0, le=63)]
Lines = Annotated[list[Gpio], BeforeValidator(_listed), Field(min_length=1, max_length=timing.LINES_MAX)]
SevenBits = Annotated[int, Field(ge=0, le=127)]
Lower = BeforeValidator(_lowered)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Layout(Table):
    width: int = Field(ge=1)
    height: int = Field(default=1, ge=1)
    order: Annotated[str, Lower] = "rgb"
    zigzag: bool = False
    mirror: bool = False
    rotate: Literal[0, 90, 180, 270] = 0
    map: list[int] | None = Field(default=None, max_length=timing.CHANNELS_MAX)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        colours = sorted(self.order.replace("-", ""))
        if colours not in (["b", "g", "r"], ["w"]) or len(self.order) > 8:
            raise ValueError(
                'order must hold r, g and b once each, such as "grb", or be "w"; "-" skips an output'
            )
        pixels = self.width * self.height
        if pixels > _PIXELS_MAX:
            raise ValueError(f"a picture has at most {_PIXELS_MAX} pixels")
        if self.map is not None:
            if self.zigzag or self.mirror or self.rotate:
                raise ValueError("map gives each LED's place itself. Remove zigzag, mirror and rotate")
            if any(not -1 <= pixel < pixels for pixel in self.map):
                raise ValueError(
                    f"map takes pixel numbers 0 to {pixels - 1}, or -1 for an LED that stays dark"
                )
        return self

    @property
    def components(self) -> int:
        """3 for a colour picture, 1 for a grey one."""
        return firmware_layout.components(self.order)

    def sources(self, channels: int) -> list[int]:
        """For each channel, the index of its byte in the picture, or -1."""
        table = firmware_layout.sources(self.model_dump(), channels)
        return [-1 if index == firmware_layout.UNUSED else index for index in table]


class Pins(Table):
    inputs: ClassVar[tuple[str, ...]] = ("sout", "xdown", "xflt")

    def named(self) -> list[tuple[str, int]]:
        """(datasheet name, GPIO) of every wired pin. A name repeats for parallel lines."""
        return [
            (name, gpio)
            for name, value in self
            if value is not None
            for gpio in (value if isinstance(value, list) else [value])
        ]

    def numbered(self) -> dict[str, int]:
        """The GPIO of every wired pin, with parallel lines told apart: sin0, sin1."""
        named = self.named()
        names = [name for name, _ in named]
        return {
            name if names.count(name) == 1 else f"{name}{names[:index].count(name)}": gpio
            for index, (name, gpio) in enumerate(named)
        }


class ShiftPins(Pins):
    sin: Lines
    sclk: Gpio
    blank: Gpio
    sout: Lines | None = None
    rows: Annotated[list[Gpio], Field(min_length=1, max_length=timing.ROWS_MAX)] | None = None


class Tlc5952Pins(ShiftPins):
    lat: Gpio


class Tlc5921Pins(ShiftPins):
    xlat: Gpio
    xdown: Gpio | None = None
    somode: Gpio | None = None


class Tlc5922Pins(ShiftPins):
    xlat: Gpio
    mode: Gpio


class Tlc5960Pins(Pins):
    en: Gpio
    ctrl1: Gpio
    ctrl2: Gpio | None = None
    ctrl3: Gpio | None = None
    ctrl4: Gpio | None = None
    xflt: Gpio | None = None
    vadj: Gpio | None = None


class Tps65193Pins(Pins):
    en: Gpio
    stv: Gpio
    cpv1: Gpio
    cpv2: Gpio | None = None


class DeviceBase(Table):
    limits: ClassVar[ModuleType]
    level_shifter: bool = False
    ambient: Celsius = 25.0


class Light(DeviceBase):
    """A device that has channels."""

    gamma: float = Field(default=2.2, ge=0.1, le=5)
    brightness: Annotated[list[SevenBits], BeforeValidator(_listed), Field(min_length=1, max_length=3)] = [
        127
    ]
    layout: Layout | None = None
    current_limit: Amperes | None = None
    interpolate: bool = False
    watch: Seconds | None = None
    on_heat: Annotated[Literal["dim", "blank", "report"], Lower] = "dim"

    @property
    def channels(self) -> int:
        raise NotImplementedError

    @property
    def picture(self) -> Layout:
        """The layout, or the default one: LEDs in a line."""
        return self.layout or Layout(width=self.channels, order="w")

    @model_validator(mode="before")
    @classmethod
    def _default_order(cls, data: Any) -> Any:
        layout = data.get("layout") if isinstance(data, dict) else None
        if isinstance(layout, dict) and cls.limits is not tlc5952:
            return {**data, "layout": {"order": "w", **layout}}
        return data


class ShiftDevice(Light):
    pins: ShiftPins
    count: int = Field(default=1, ge=1, le=timing.COUNT_MAX)
    vcc: Volts
    r_iref: Ohms
    bits: int = Field(default=12, ge=1, le=timing.BITS_MAX)
    clock: Hertz | None = None
    shortest_pulse: Seconds | None = None
    pulse_trim: Offset = 0.0
    engine: Annotated[Literal["pio", "spi"], Lower] | None = None
    vled: Volts | None = None
    vf: Annotated[list[Volts], BeforeValidator(_listed), Field(min_length=1, max_length=3)] | None = None
    blank_pullup: Ohms | None = None
    unconnected: list[Annotated[int, Field(ge=0)]] = []
    rows: int = Field(default=1, ge=1, le=timing.ROWS_MAX)
    row_select: Annotated[Literal["binary", "one-hot"], Lower] = "binary"
    row_active_low: bool = False
    dead_time: Seconds = 1e-6

    @property
    def latch_gpio(self) -> int:
        return int(getattr(self.pins, self.limits.LATCH_PIN))

    @property
    def chips(self) -> int:
        return self.count * len(self.pins.sin)

    @property
    def columns(self) -> int:
        """Chip outputs. Without rows, each is a channel."""
        return int(self.chips * self.limits.OUTPUTS)

    @property
    def channels(self) -> int:
        return self.columns * self.rows

    @property
    def picture(self) -> Layout:
        order = "rgb" if self.limits is tlc5952 else "w"
        return self.layout or Layout(width=self.columns // len(order), height=self.rows, order=order)

    @property
    def currents_ma(self) -> list[float]:
        """The full current of each colour group; the list repeats along the channels."""
        return [1000 * gain * self.limits.IREF_V / self.r_iref for gain in self.limits.CURRENT_GAINS]


class Tlc5952(ShiftDevice):
    limits: ClassVar[ModuleType] = tlc5952
    chip: Literal["tlc5952"]
    pins: Tlc5952Pins
    open_threshold: Literal[0, 1, 2, 3] = 0
    short_threshold: Literal[4, 5, 6, 7] | None = None


class Tlc5921(ShiftDevice):
    limits: ClassVar[ModuleType] = tlc5921
    chip: Literal["tlc5921"]
    pins: Tlc5921Pins
    somode: bool = False


class Tlc5922(ShiftDevice):
    limits: ClassVar[ModuleType] = tlc5922
    chip: Literal["tlc5922"]
    pins: Tlc5922Pins
    dot_correction: Annotated[list[SevenBits], BeforeValidator(_listed), Field(min_length=1)] = [127]
    dimming: Annotated[Literal["pwm", "current"], Lower] = "pwm"


class Tlc5960(Light):
    limits: ClassVar[ModuleType] = tlc5960
    chip: Literal["tlc5960"]
    pins: Tlc5960Pins
    mode: Annotated[Literal["2ch", "4ch", "8ch"], Lower] = "2ch"
    vin: Volts = 24.0
    r_sense: Ohms
    pwm_frequency: Hertz = float(tlc5960.PWM_DEFAULT_HZ)
    vadj_full_scale: Annotated[Volts, Field(gt=0)] = 3.3
    lock_to: str | None = None
    lock_delay: Seconds = 0.0

    @property
    def channels(self) -> int:
        return len(tlc5960.MODES[self.mode])

    @property
    def string_ma(self) -> float:
        return 1000 * tlc5960.SENSE_V / self.r_sense


class Tps65193(DeviceBase):
    limits: ClassVar[ModuleType] = tps65193
    chip: Literal["tps65193"]
    pins: Tps65193Pins
    von: Volts = 30.0
    voff: Volts = -10.0
    c_dly: Farads = 0.0
    load: Farads = 4.7e-9
    lines: int
    frame_rate: Hertz = 60.0
    blanking: int = 20
    charge_share: Seconds = 1e-6
    stv_setup: Seconds | None = None
    stv_hold: Seconds | None = None
    phases: Literal[2, 4] = 2
    autostart: bool = True

    @property
    def channels(self) -> int:
        return 0


Device = Tlc5952 | Tlc5921 | Tlc5922 | Tlc5960 | Tps65193
CHIPS: dict[str, type[Device]] = {
    "tlc5921": Tlc5921,
    "tlc5922": Tlc5922,
    "tlc5952": Tlc5952,
    "tlc5960": Tlc5960,
    "tps65193": Tps65193,
}


class Uart(Table):
    id: int = Field(default=1, ge=0, le=2)
    tx: Gpio
    rx: Gpio
    baud: int = Field(default=921_600, ge=9600, le=2_000_000)


class Link(Table):
    listen: Annotated[
        list[Annotated[Literal["adalight", "tpm2", "enttec"], Lower]], BeforeValidator(_listed)
    ] = []
    device: str | None = None
    dmx_start: int = Field(default=1, ge=1, le=512)
    idle_timeout: Seconds | None = None
    watchdog: bool = False
    fast: bool = False
    uart: Uart | None = None


class BoardSpec(Table):
    """A whole board file."""

    format: Literal[1]
    name: str = Field(min_length=1, max_length=64)
    mcu: Annotated[Literal["rp2040", "rp2350", "esp32", "esp32s3", "esp32c3"], Lower]
    device: dict[
        Annotated[str, AfterValidator(_device_name)], Annotated[Device, Field(discriminator="chip")]
    ] = Field(min_length=1, max_length=DEVICES_MAX)
    link: Link = Link()

    @property
    def is_rp2(self) -> bool:
        return self.mcu.startswith("rp")

    def uses_spi(self, device: ShiftDevice) -> bool:
        return device.engine == "spi" or not self.is_rp2
