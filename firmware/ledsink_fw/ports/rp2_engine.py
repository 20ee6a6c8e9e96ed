"""The refresh on RP2: two state machines fed by a closed DMA loop."""

import struct
from array import array
from time import ticks_diff, ticks_ms

from machine import Pin, mem32
from uctypes import addressof

from ledsink_fw.pack import planes_written
from ledsink_fw.ports import rp2_pio, rp2_programs
from ledsink_fw.ports.engine import LATCH, READ, READ_CLOCKS, READ_MARGIN_NS, SENSE, Engine, Transfer, Wiring
from ledsink_fw.ports.rp2_dma import WAIT_MAX_MS, DmaLoop, claim_channel
from ledsink_fw.timing import PIN_SKEW_NS, Timing, clock_phases, to_cycles

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ledsink_fw.ports.rp2_dma import Block, Lap

_HEADER_BYTES = 4
_SHARED_DARK_NS = 64  # one figure for the fast chips, so that they share a pulser program
_PHASE_MAX = rp2_programs.DELAY_MAX + 1
_SENSE_MARGIN_NS = 500

# Instructions to execute from outside. Side-set applies to them too.
_BLANK_HIGH = 0x1000
_PULL = 0x80A0
_OUT_ISR = 0x60C0  # out isr, 32
_CLEAR_FLAG = 0xC050  # irq clear rel


class _Transfer(Transfer):
    lap: "Lap"
    pulses: "array[int]"
    sense_clock = -1


class PioEngine(Engine):
    flip = 7
    data_offset = _HEADER_BYTES

    def __init__(self, wiring: Wiring, timing: Timing) -> None:
        self.timing = timing
        self._wiring = wiring
        while self.lanes < len(wiring.sin):
            self.lanes *= 2
        self.stride = self._bytes(timing.clocks)
        self._front = 0
        self._shown = False
        self._parts: list[Any] = []
        try:
            self._start_machines()
            self._loop = DmaLoop()
            self._parts.append(self._loop)
            if wiring.sout or wiring.sense is not None:
                self._reader = claim_channel()
                self._parts.append(self._reader)
            self._to_shifter = self._loop.feed(self._shifter.tx_fifo, self._shifter.tx_dreq)
            self._to_pulser = self._loop.feed(self._pulser.tx_fifo, self._pulser.tx_dreq)
            self._build_laps()
        except BaseException:
            self.close()
            raise

    def _bytes(self, clocks: int) -> int:
        return _HEADER_BYTES + (clocks * self.lanes + 31) // 32 * 4

    def _start_machines(self) -> None:
        wiring, timing, chip = self._wiring, self.timing, self.timing.chip
        divider, low, high = clock_phases(chip, timing.tick_hz, timing.clock_bound_hz)
        self._divider = divider

        def cycles(ns: int) -> int:
            return -(-to_cycles(ns, timing.tick_hz) // divider)

        # Five instructions and a low phase also lie between the latch's rise and the next clock.
        latch_high = max(cycles(max(chip.LATCH_HIGH_NS, chip.LATCH_TO_LIGHT_NS)), 1)
        latch_low = max(cycles(chip.LATCH_RISE_TO_CLOCK_NS + PIN_SKEW_NS) - latch_high - low - 4, 1)
        read_period = max(low + high, cycles(chip.SOUT_DELAY_NS + READ_MARGIN_NS))
        read_low = min(read_period - 2, _PHASE_MAX)
        read_high = min(max(high, read_period - read_low), 2 * _PHASE_MAX)
        self._read_phases = (read_low, read_high // 2, read_high - read_high // 2)

        dark_cycles = to_cycles(_SHARED_DARK_NS, timing.tick_hz)
        if timing.dark > dark_cycles or dark_cycles > _PHASE_MAX:
            dark_cycles = 0
        pulser, self._pulser_idle = rp2_programs.pulser(dark_cycles, len(wiring.row_pins), wiring.rows_off)
        shifter = rp2_programs.shifter(
            len(wiring.sin), self.lanes, (low, high), self._read_phases, (latch_high, latch_low)
        )
        self._shifter, self._pulser = rp2_pio.claim(shifter, pulser)
        self._parts += [self._shifter, self._pulser]

        sm = self._pulser.sm
        sm.init(
            self._pulser.program,
            sideset_base=Pin(wiring.blank),
            out_base=Pin(wiring.row_pins[0]) if wiring.row_pins else None,
        )
        sm.put(timing.dark)
        for instruction in (_PULL, _OUT_ISR, self._pulser.offset + rp2_programs.PULSER_START):
            sm.exec(instruction | _BLANK_HIGH)

        sm = self._shifter.sm
        sm.init(
            self._shifter.program,
            out_base=Pin(wiring.sin[0]),
            set_base=Pin(wiring.latch),
            sideset_base=Pin(wiring.sclk),
        )
        mem32[self._shifter.clkdiv] = divider << 16
        sm.exec(_CLEAR_FLAG | rp2_programs.SHIFTER_LATCHED)
        sm.exec(_CLEAR_FLAG | rp2_programs.SHIFTER_DARK)
        sm.exec(self._shifter.offset + rp2_programs.SHIFTER_IDLE)
        sm.active(1)
        self._pulser.sm.active(1)

    def _write_header(self, buffer: bytearray, at: int, clocks: int, loop: int) -> None:
        struct.pack_into("<HH", buffer, at, clocks - 1, self._shifter.offset + loop)

    def _shift_block(self, address: int, size: int) -> "Block":
        return address, self._to_shifter[0], size // 4, self._to_shifter[1]

    def _pulse_block(self, address: int) -> "Block":
        """Sends a (row, pulse) pair of words, or the pulse alone where there are no rows."""
        words = 2 if self._wiring.row_pins else 1
        return address + 8 - 4 * words, self._to_pulser[0], words, self._to_pulser[1]

    def _build_laps(self) -> None:
        timing = self.timing
        self._pulses = array("I")
        for levels in self._wiring.row_levels:
            for index, (_, cycles) in enumerate(timing.slots):
                self._pulses.append(levels | (0 if index else timing.dead << 16))
                self._pulses.append(cycles)
        self.buffers = []
        self._laps = []
        for _ in range(2):
            planes = timing.rows * timing.bits
            buffer = bytearray((planes - timing.bits + planes_written(timing.bits)) * self.stride)
            for plane in range(planes):
                self._write_header(buffer, plane * self.stride, timing.clocks, rp2_programs.SHIFTER_WRITE)
            base, pulse = addressof(buffer), addressof(self._pulses)
            blocks = []
            for row in range(timing.rows):
                for bit, _ in timing.slots:
                    plane = (row + 1) * timing.bits - 1 - bit
                    blocks.append(self._pulse_block(pulse))
                    blocks.append(self._shift_block(base + plane * self.stride, self.stride))
                    pulse += 8
            self.buffers.append(buffer)
            self._laps.append(self._loop.lap(blocks))

    def position(self, clocks: int, clock: int, line: int) -> int:
        return (clock * self.lanes + line) ^ 7

    def back(self) -> int:
        self._loop.wait()
        return self._front ^ 1

    def swap(self) -> None:
        self._front ^= 1
        self._loop.repeat(self._laps[self._front])
        self._shown = True

    def resume(self) -> None:
        if self._shown:
            self._loop.repeat(self._laps[self._front])

    def pause(self) -> None:
        self._loop.stop()
        began_ms = ticks_ms()
        for machine, idle in ((self._shifter, rp2_programs.SHIFTER_IDLE), (self._pulser, self._pulser_idle)):
            while machine.sm.tx_fifo() or mem32[machine.pc] != machine.offset + idle:
                if ticks_diff(ticks_ms(), began_ms) > WAIT_MAX_MS:
                    raise OSError("the refresh has stalled")

    def prepare(self, steps: list[tuple[int, int, int]]) -> Transfer:
        transfer = _Transfer(steps)
        steps = list(steps)
        for index, (kind, clocks, settle_ns) in enumerate(transfer.steps):
            if kind == SENSE:
                # The read loop runs beside the pulse, and looks at the sense pin in place of SOUT.
                period_ns = sum(self._read_phases) * self._divider * 1_000_000_000 // self.timing.tick_hz
                transfer.sense_clock = (settle_ns + _SENSE_MARGIN_NS) // period_ns + 1
                pulse_ns = (transfer.sense_clock + 3) * period_ns + _SENSE_MARGIN_NS
                reads = (transfer.sense_clock // READ_CLOCKS + 1) * READ_CLOCKS
                steps[index : index + 1] = [(LATCH, clocks, pulse_ns), (READ, reads, 0)]
        buffer = bytearray(sum(self._bytes(step[1]) for step in steps))
        transfer.pulses = array("I", range(2 * len(steps)))
        base, pulses = addressof(buffer), addressof(transfer.pulses)
        blocks = []
        at = 0
        for index, (kind, clocks, pulse_ns) in enumerate(steps):
            size = self._bytes(clocks)
            if kind == READ:
                transfer.result = bytearray(size - _HEADER_BYTES)
            else:
                transfer.pulses[2 * index + 1] = to_cycles(pulse_ns, self.timing.tick_hz)
                blocks.append(self._pulse_block(pulses + 8 * index))
            self._write_header(
                buffer, at, clocks, rp2_programs.SHIFTER_READ if kind == READ else rp2_programs.SHIFTER_WRITE
            )
            blocks.append(self._shift_block(base + at, size))
            transfer.data.append(memoryview(buffer)[at + _HEADER_BYTES : at + size])
            at += size
        # A view into the middle of a buffer keeps it alive, since MicroPython's views hold its start.
        transfer.lap = self._loop.lap(blocks, once=True)
        return transfer

    def run(self, transfer: "Any", row: int = 0) -> bool:
        if self._wiring.row_pins:
            for index in range(0, len(transfer.pulses), 2):
                transfer.pulses[index] = self._wiring.row_levels[row] | self.timing.dead << 16
        if not transfer.result:
            self._loop.run_once(transfer.lap)
            return False
        sensing = transfer.sense_clock >= 0
        gpio: Any = self._wiring.sense if sensing else self._wiring.sout[0]
        shifter, reader = self._shifter, self._reader
        mem32[shifter.pinctrl] = mem32[shifter.pinctrl] & ~(31 << 15) | gpio << 15  # IN_BASE
        reader.config(
            read=shifter.rx_fifo,
            write=transfer.result,
            count=len(transfer.result) // 4,
            ctrl=reader.pack_ctrl(inc_read=False, treq_sel=shifter.rx_dreq),
            trigger=True,
        )
        self._loop.run_once(transfer.lap)
        began_ms = ticks_ms()
        while reader.active():
            if ticks_diff(ticks_ms(), began_ms) > WAIT_MAX_MS:
                raise OSError("the refresh has stalled")
        bit = transfer.sense_clock * self.lanes
        return sensing and bool(transfer.result[bit >> 3] >> (bit & 7) & 1)

    def _retime_reads(self, divider: int, phases: tuple[int, int, int]) -> None:
        shifter = self._shifter
        for index, cycles in enumerate(phases):
            word = shifter.program[0][index] & ~0x0F00 | cycles - 1 << 8
            mem32[shifter.first_instruction + 4 * index] = word + (shifter.offset if word >> 13 == 0 else 0)
        mem32[shifter.clkdiv] = divider << 16

    def echo(self, transfer: Transfer, clock_hz: int) -> int:
        # Only the write is fast, so that the MCU's own input delay is not mistaken for the chain's.
        divider, low, high = clock_phases(self.timing.chip, self.timing.tick_hz, clock_hz)
        self._retime_reads(divider, (low, high // 2, high - high // 2))
        try:
            self.run(transfer)
            self.pause()
            if divider * (low + high) < self._divider * sum(self._read_phases):
                self._retime_reads(self._divider, self._read_phases)
            self.run(transfer)
            self.pause()
        finally:
            self._retime_reads(self._divider, self._read_phases)
        return self.timing.tick_hz // (divider * (low + high))

    def close(self) -> None:
        wiring = self._wiring
        Pin(wiring.blank, Pin.OUT, value=1)
        for gpio in wiring.sin + [wiring.sclk, wiring.latch]:
            Pin(gpio, Pin.OUT, value=0)
        for index, gpio in enumerate(wiring.row_pins):
            Pin(gpio, Pin.OUT, value=wiring.rows_off >> index & 1)
        while self._parts:
            self._parts.pop().close()
