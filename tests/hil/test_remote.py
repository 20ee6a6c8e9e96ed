"""A bench on another machine, as ser2net or labgrid serves it. Here both ends are on 127.0.0.1."""

import contextlib
import json
import socket
import threading
from types import SimpleNamespace

import pytest
import serial
from serial import rfc2217

from hil.benches import command, small
from ledsink.sim import serve
from ledsink.sim.sim_board import SimBoard


class Rfc2217(serve.Endpoint):
    """pyserial's own server side of the protocol, for each client in turn."""

    def __init__(self, tcp):
        self._tcp, self._client, self._manager = tcp, None, None
        self.settings = serial.serial_for_url("loop://")

    def receive(self, timeout_s):
        data = self._tcp.receive(timeout_s)
        if self._tcp._client is not self._client:
            self._client = self._tcp._client
            self._manager = rfc2217.PortManager(self.settings, SimpleNamespace(write=self._tcp.transmit))
        return b"".join(self._manager.filter(data)) if data else b""

    def transmit(self, data):
        self._tcp.transmit(data.replace(rfc2217.IAC, rfc2217.IAC_DOUBLED))


@contextlib.contextmanager
def remote_bench(scheme, **options):
    stop = threading.Event()
    with SimBoard(small(), **options) as virtual, socket.create_server(("127.0.0.1", 0)) as listener:
        tcp = serve._Tcp(listener)
        endpoint = Rfc2217(tcp) if scheme == "rfc2217" else tcp
        thread = threading.Thread(target=serve.serve, args=(virtual, endpoint, stop.is_set))
        thread.start()
        try:
            yield f"{scheme}://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            stop.set()
            thread.join()
            tcp._drop()


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial")
def test_the_suite_runs_through_a_url(capsys, scheme):
    checks = "config,link,pins,chain,leds,timing,frame,restart"
    with remote_bench(scheme, inject=["panel:short:9"]) as url:
        ended = command(capsys, "test", "--port", url, "--only", checks, "--json")
    report = json.loads(ended.out)
    assert (ended.status, report["source"], report["basis"]) == (1, url, "emulated")
    outcomes = {result["check"]: result["outcome"] for result in report["results"]}
    assert outcomes == dict.fromkeys(checks.split(","), "passed") | {"leds": "failed"}
