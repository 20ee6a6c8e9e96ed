"""A board file's chips as models, each behind wiring that may have defects."""

from collections.abc import Sequence

from ledsink.board import spec
from ledsink.errors import InputError
from ledsink.sim.models.base import Edge, Model, checked_place
from ledsink.sim.models.shift import Chain
from ledsink.sim.models.tlc5921 import Tlc5921
from ledsink.sim.models.tlc5922 import Tlc5922
from ledsink.sim.models.tlc5952 import Tlc5952
from ledsink.sim.models.tlc5960 import Tlc5960
from ledsink.sim.models.tps65193 import Tps65193

KINDS = (
    *("open", "short", "hot", "fet-open", "fet-short"),
    *("cut", "stuck-low", "stuck-high", "swap", "slow", "count", "pulse-error"),
)


def _build(device: spec.Device, count: int | None, seed: int) -> Model:
    if isinstance(device, spec.Tps65193):
        scan = device.pins
        return Tps65193(scan.en, scan.stv, scan.cpv1, scan.cpv2, device.c_dly, device.von)
    if isinstance(device, spec.Tlc5960):
        pins = device.pins
        ctrl = [gpio for name, gpio in pins.named() if name.startswith("ctrl")]
        return Tlc5960(
            pins.en, ctrl, device.r_sense, device.mode, pins.xflt, pins.vadj, device.vadj_full_scale
        )
    chain = Chain(
        device.pins.sin,
        device.pins.sclk,
        device.latch_gpio,
        device.pins.blank,
        device.r_iref,
        count or device.count,
        device.pins.sout or [],
        device.rows,
        device.pins.rows or [],
        device.row_select == "one-hot",
        device.row_active_low,
        seed,
    )
    model: Tlc5952 | Tlc5921 | Tlc5922
    if isinstance(device, spec.Tlc5952):
        good_v = [device.vled - vf for vf in device.vf] if device.vled and device.vf else None
        model = Tlc5952(chain, device.vcc, device.vled or max(5.0, device.vcc), good_v)
    elif isinstance(device, spec.Tlc5921):
        model = Tlc5921(chain, device.pins.xdown, device.somode, device.pins.somode)
    else:
        model = Tlc5922(chain, device.pins.mode)
    for channel in device.unconnected:
        if channel < model.channels:
            model.inject("open", channel)
    return model


class Wires:
    """What lies between the MCU's pads and one device."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.swapped: tuple[int, int] | None = None
        self.rise_delay_ns = 0  # of a slow level shifter
        self._sent = self._arrived = model.pulled_up
        self._rising: dict[int, float] = {}

    def feed(self, edges: list[Edge], now_ns: float) -> None:
        if self.swapped:
            a, b = self.swapped
            both = 1 << a | 1 << b
            edges = [
                (at, levels ^ both if (levels >> a ^ levels >> b) & 1 else levels) for at, levels in edges
            ]
        if self.rise_delay_ns:
            edges = self._delay_rises(edges, now_ns)
        self.model.feed(edges, now_ns)

    def _delay_rises(self, edges: list[Edge], now_ns: float) -> list[Edge]:
        late: list[Edge] = []
        for at_ns, levels in [*edges, (now_ns, edges[-1][1] if edges else self._sent)]:
            for bits, due_ns in list(self._rising.items()):
                if due_ns < at_ns:
                    del self._rising[bits]
                    self._arrived |= bits
                    late.append((due_ns, self._arrived))
            self._rising = {bits & levels: due for bits, due in self._rising.items() if bits & levels}
            if levels & ~self._sent:
                self._rising[levels & ~self._sent] = at_ns + self.rise_delay_ns
            if self._arrived & ~levels:
                self._arrived &= levels
                late.append((at_ns, self._arrived))
            self._sent = levels
        return late


class Circuit:
    def __init__(self, board: spec.BoardSpec, faults: Sequence[str] = (), seed: int = 0) -> None:
        self._board = board
        self.stuck_low = self.stuck_high = 0
        self.wires = {name: Wires(_build(device, None, seed)) for name, device in board.device.items()}
        self._seed = seed
        # A wrong count replaces the chain, so it goes first.
        for fault in sorted(faults, key=lambda fault: ":count" not in fault):
            self.inject(fault)

    @property
    def models(self) -> dict[str, Model]:
        return {name: wires.model for name, wires in self.wires.items()}

    @property
    def gpios(self) -> list[int]:
        return sorted(gpio for device in self._board.device.values() for _, gpio in device.pins.named())

    def inject(self, fault: str) -> None:
        """Adds a fault written as DEVICE:KIND[:WHERE]."""
        name, kind, where = [*fault.split(":", 2), "", ""][:3]
        try:
            if name not in self.wires:
                raise ValueError(
                    f"write DEVICE:KIND[:WHERE], with one of the devices {', '.join(self.wires)}"
                )
            if kind not in KINDS:
                raise ValueError(f"use one of the kinds {', '.join(KINDS)}")
            if kind.startswith("stuck"):
                self._stick(name, kind == "stuck-high", where.lower())
            elif where and not where.removeprefix("-").isdecimal():
                raise ValueError(f"{where} is not a number")
            else:
                self._inject(name, kind, int(where) if where else None)
        except ValueError as error:
            raise InputError(f"--inject {fault}: {error}") from None

    def _stick(self, name: str, high: bool, pin: str) -> None:
        """A repeated name, such as sin, means the first line; sin1 is the second."""
        gpios = self._board.device[name].pins.numbered()
        pin = f"{pin}0" if f"{pin}0" in gpios else pin
        if pin not in gpios:
            raise ValueError(f"add one of the pins {', '.join(gpios)}")
        self.stuck_high |= high << gpios[pin]
        self.stuck_low |= (not high) << gpios[pin]

    def _inject(self, name: str, kind: str, where: int | None) -> None:
        device, wires = self._board.device[name], self.wires[name]
        if kind == "slow":
            wires.rise_delay_ns = checked_place(where, "rise time in ns", 1, 10_000)
        elif kind == "swap" and isinstance(device, spec.ShiftDevice):
            wires.swapped = (device.pins.sin[0], device.pins.sclk)
        elif kind == "count" and isinstance(device, spec.ShiftDevice):
            wires.model = _build(
                device, checked_place(where, "true number of chips on a line", 1, 256), self._seed
            )
        else:
            wires.model.inject(kind, where)

    def heal(self) -> None:
        self.stuck_low = self.stuck_high = 0
        for wires in self.wires.values():
            wires.swapped, wires.rise_delay_ns = None, 0
            wires.model.heal()
