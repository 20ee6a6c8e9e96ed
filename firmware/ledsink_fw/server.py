"""The main loop: serves the ports, and decides whether the link, a pattern or the show has the light."""

import gc
import select
from time import sleep_ms, ticks_diff, ticks_ms

import machine

from ledsink_fw import storage
from ledsink_fw.board import Board, check, failure_in
from ledsink_fw.link import console
from ledsink_fw.link.knock import StepAside
from ledsink_fw.link.packets import MAGIC_0, STALL_MS, Refusal
from ledsink_fw.link.session import Session

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ledsink_fw.link.stream import Port
    from ledsink_fw.output import Output
    from ledsink_fw.show import Show

_CAPACITY_MIN_BYTES = 2080
_SHOW_RETURN_MS = 2500  # when the board file gives no idle time-out
_ERRORS_IN_A_ROW_MAX = 3  # a lasting failure would otherwise repeat for ever
_ERRORS_APART_MS = 60_000
_COUNTERS = ("frames", "damaged", "abandoned", "gaps", "noise", "surplus", "short", "idle", "errors")


class Server:
    def __init__(self) -> None:
        self.counters = {name: 0 for name in _COUNTERS}
        self.events: list[Any] = []
        self.problem: str | None = None
        self.show: Show | None = None
        self.pattern: Any = None
        self.incoming: Any = None  # a file being uploaded
        self.result: Any = b""  # bulk data for the test bench to download
        self.restart_wanted = self.has_fast_link = False
        self.capacity = _CAPACITY_MIN_BYTES
        self.board = Board(None, self.events)
        self._live_ms: int | None = None  # when the link last changed the light
        self._idle_ms = 0
        self._sessions: list[Session] = []
        self._listeners: list[Any] = []
        self._watchdog: Any = None
        self._started_ports: tuple[Any, int] = (None, 0)
        self._errors_in_a_row = self._error_ms = 0
        self._poll: Any = select.poll()

    def start(self) -> None:
        """Whatever is wrong with the stored files, the console ends up served."""
        self._open(console.Console(), True)
        storage.remove(storage.INCOMING)
        try:
            self._apply(storage.read_header("config", storage.PATHS["config"])[0])
            self._open_other_ports()
        except OSError:
            self.problem = "there is no configuration. Run: ledsink config push"
        except Exception as error:
            self.problem = "the stored configuration cannot be used: %s. Run: ledsink config push" % error
        gc.collect()

    def _open(self, port: "Port", has_repl: bool) -> None:
        self._sessions.insert(0, Session(self, port, has_repl))  # faster ports are served first
        self._poll.register(port.pollable, select.POLLIN)

    def _wanted_ports(self) -> "tuple[Any, int]":
        """The UART's settings, and the frame that the fast port's buffers are to fit."""
        link = self.board.link
        widest = max(max(output.count, 1) for output in self.board.outputs)
        return link.get("uart") or None, widest if link.get("fast") else 0

    def needs_restart(self) -> bool:
        """Ports open only at the start: changing one would cut off whoever is pushing the change."""
        return bool(self.board.outputs) and self._wanted_ports() != self._started_ports

    def _open_other_ports(self) -> None:
        link = self.board.link
        self._started_ports = self._wanted_ports()
        try:
            if link.get("uart"):
                from ledsink_fw.link.uart import Uart

                self._open(Uart(self._keep_alive, **link["uart"]), False)
                self._listen()
            if link.get("fast"):
                from ledsink_fw.link.usb import FastUsb

                self._open(FastUsb(max(output.count for output in self.board.outputs)), False)
                self.has_fast_link = True
        except Exception as error:
            self.problem = "part of [link] could not be set up: %r" % error

    def _set_watchdog(self, wanted: bool) -> None:
        if wanted and not self._watchdog:
            from ledsink_fw.watchdog import Watchdog

            self._watchdog = Watchdog()
        elif self._watchdog and not wanted:
            self._watchdog.stop()
            self._watchdog = None
        for output in self.board.outputs if wanted else ():
            output.driver._keep_alive = self._keep_alive

    def _keep_alive(self) -> None:
        """For slow work that is still making progress."""
        if self._watchdog:
            self._watchdog.feed()

    def _apply(self, configuration: "dict[str, Any] | None") -> None:
        self._close_board()
        gc.collect()
        self.board = Board(configuration, self.events)
        try:
            self._idle_ms = max(0, min(int(self.board.link.get("idle_ms", 0)), 86_400_000))
            for output in self.board.outputs:
                self.capacity = max(self.capacity, output.count + 32)
            for session in self._sessions:
                session.stream.grow(self.capacity)
            self._listen()
            self._set_watchdog(bool(self.board.link.get("watchdog")))
        except Exception as error:
            self._close_board()
            raise failure_in("link", error)
        self.problem = None
        self._open_show()

    def _listen(self) -> None:
        self._listeners = []
        for session in self._sessions:
            session.readers = {MAGIC_0: session.readers[MAGIC_0]}
            if self.board.link.get("listen") and not session.stream.port.overrun_bytes:
                from ledsink_fw.link import lighting

                self._listeners += lighting.attach(self, session)

    def _close_board(self) -> None:
        self._close_show()
        self.pattern = self._live_ms = None
        self.board.close()
        self.board = Board(None, self.events)

    def replace_configuration(self, configuration: "dict[str, Any]") -> None:
        """Applies the incoming configuration, then stores it. If either fails, the old one runs again."""
        check(configuration)
        old, problem, live_ms = self.board.configuration, self.problem, self._live_ms
        brightnesses = [output.count and output.driver.brightness() for output in self.board.outputs]
        show_enabled = not self.show or self.show.enabled
        pictures = [
            bytes(output.driver[channel] for channel in range(output.count))
            if output.count and output.driver._started
            else b""
            for output in self.board.outputs
        ]
        try:
            self._apply(configuration)
            storage.commit("config")
        except (ValueError, OSError, MemoryError):
            self._apply(old)
            self.problem, self._live_ms = problem, live_ms
            if self.show:
                self.show.enabled = show_enabled
            for output, picture, brightness in zip(self.board.outputs, pictures, brightnesses):
                if brightness:
                    output.driver.brightness(*brightness)
                if picture:
                    output.begin_frame(False)
                    output.put(0, bytearray(picture), 0, output.count)
                    output.commit()
            raise

    def _open_show(self) -> None:
        if not storage.exists(storage.PATHS["show"]) or not self.board.outputs:
            return
        from ledsink_fw.show import Show

        try:
            self.show = Show(self.board.outputs)
        except Exception as error:
            self.problem = "the stored show cannot be played: %s. Run: ledsink show push" % error

    def _close_show(self) -> None:
        if self.show:
            self.show.close()
            self.show = None

    def replace_show(self, header: "dict[str, Any]", body_bytes: int) -> None:
        from ledsink_fw.show import output_for

        output_for(header, body_bytes, self.configured())
        self._close_show()
        try:
            storage.commit("show")
        finally:
            self.problem = self.pattern = self._live_ms = None
            self._open_show()

    def control_show(self, action: str) -> None:
        if self.show:
            self.show.enabled = action == "play"
            if action == "play":
                self.pattern = self._live_ms = None
                self.show.wake()
            elif self._live_ms is None and not self.pattern:
                self.show.output.fill(0)
        elif action != "erase":
            raise Refusal("MISSING", "there is no show to play. Run: ledsink show push")
        if action == "erase":
            self._close_show()
            storage.remove(storage.PATHS["show"])
            if self.board.outputs:
                self.problem = None

    def configured(self) -> "list[Output]":
        if not self.board.outputs:
            raise Refusal("CONFIG", self.problem or "the board has no devices")
        return self.board.outputs

    def output_at(self, index: int) -> "Output":
        outputs = self.configured()
        if index >= len(outputs) or not outputs[index].count:
            raise Refusal("DEVICE", "device %d does not take frames" % index)
        return outputs[index]

    def count(self, counter: str) -> None:
        self.counters[counter] = self.counters[counter] + 1 & 0x1FFFFFFF  # stays a small integer

    def source(self) -> str:
        if self.pattern:
            return "pattern"
        if self._live_ms is not None:
            return "link"
        return "show" if self.show and self.show.enabled else "none"

    def take_over(self) -> None:
        """The link is changing the light, so a pattern ends and the show gives way."""
        self.pattern = None
        self._live_ms = ticks_ms()

    def commit(self, output: "Output", sender: object = None) -> None:
        """Shows a frame that came over the link. Only `sender` may patch it."""
        output.commit()
        self.note_frame(output, sender)

    def note_frame(self, output: "Output", sender: object) -> None:
        output.sender = sender
        self.take_over()
        self.count("frames")
        if output.surplus:
            self.count("surplus")
        if output.short:
            self.count("short")

    def _keep_time(self) -> int:
        """Does what is due. Returns how long the loop may wait."""
        now_ms = ticks_ms()
        wait_ms = STALL_MS // 2
        playable = self.show is not None and self.show.enabled
        timeout_ms = self._idle_ms or (_SHOW_RETURN_MS if playable else 0)
        if self.pattern:
            wait_ms = min(wait_ms, self.pattern.step(now_ms))
        elif self._live_ms is None:
            if playable and self.show:
                wait_ms = min(wait_ms, self.show.step(now_ms))
        elif timeout_ms and ticks_diff(now_ms, self._live_ms) >= timeout_ms:
            self._time_out()
        for output in self.board.outputs:
            if output.fader and output.fader.running:
                output.fader.step(ticks_ms())
                wait_ms = min(wait_ms, 1)
                if self._live_ms is not None:
                    self._live_ms = now_ms
            if output.watch:
                output.watch.step(now_ms)
        for listener in self._listeners:
            listener.step(now_ms)
        return wait_ms

    def _time_out(self) -> None:
        self._live_ms = None
        self.count("idle")
        for output in self.board.outputs:
            if self.show and self.show.enabled and output is self.show.output:
                self.show.wake()
            elif self._idle_ms:
                output.fill(0)

    def turn(self) -> None:
        """One turn of the loop. It allocates nothing unless it handles a command or a fault."""
        busy = False
        for session in self._sessions:
            busy = session.serve() or busy
        if self.restart_wanted:
            self._close_board()
            sleep_ms(100)  # lets the reply leave
            machine.reset()
        if self._watchdog:
            self._watchdog.feed()
        wait_ms = self._keep_time()
        if not busy:
            self._poll.ipoll(wait_ms)

    def recover(self, error: Exception) -> str:
        """After a bug or a hardware failure: dark, reachable, and saying why. Returns that as a refusal."""
        self.count("errors")
        if not 0 <= ticks_diff(ticks_ms(), self._error_ms) < _ERRORS_APART_MS:
            self._errors_in_a_row = 0
        self._errors_in_a_row += 1
        self._error_ms = ticks_ms()
        configuration = self.board.configuration
        try:
            self._listeners = []
            self._close_board()
            self._listen()
            if self._errors_in_a_row <= _ERRORS_IN_A_ROW_MAX:
                self._apply(configuration)
                self._close_show()
        except Exception:
            pass  # reported below as the failure that it follows; the REPL must not get the stream
        for session in self._sessions:
            session.discard()
        remedy = "Send a frame, or restart" if self.board.outputs else "Restart the board"
        self.problem = "the firmware went dark after %r. %s" % (error, remedy)
        return "FIRMWARE " + self.problem

    def close(self) -> None:
        try:
            self._close_board()
        finally:
            self._set_watchdog(False)
            for session in self._sessions:  # the console last, since it turns Ctrl-C on
                session.stream.port.close()


def serve() -> None:
    """Runs until somebody asks for the REPL. However it ends, the outputs are dark."""
    server = Server()
    typed_ahead = b""
    try:
        server.start()
        while True:
            try:
                server.turn()
            except Exception as error:
                server.recover(error)
    except StepAside as request:
        typed_ahead = request.args[0]
    finally:
        server.close()
    console.hand_to_repl(typed_ahead)
