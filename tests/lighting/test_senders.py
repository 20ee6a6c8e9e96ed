"""Other people's senders against the virtual board, judged by the chip models' light."""

import socket
import sys

import DMXEnttecPro
import pyenttec
import pytest
import sacn
from sacn.sending.sender_socket_base import SenderSocketBase
from stupidArtnet import StupidArtnet

from lighting.bridged import LOOPBACK, Bridged
from lighting.wire import check
from support import Rig, board_file, noise, served

CHANNELS = 384
needs_terminals = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


@pytest.fixture(scope="module")
def shared():
    with Rig(board_file("pico-tlc5952", {"listen": ["enttec"]})) as rig:
        yield rig


@pytest.fixture
def panel(shared):
    shared.board.reconnect()
    shared.board.off()
    yield shared
    assert not shared.virtual.violations


@needs_terminals
def test_pyenttec(panel, tmp_path):
    with served(panel.virtual, tmp_path / "port") as port:
        widget = pyenttec.DMXConnection(port)
        for seed in range(3):
            for slot, level in enumerate(noise(CHANNELS, seed)):
                widget[slot] = level
            widget.render()
        widget.close()
    check(panel, noise(CHANNELS, 2))


@needs_terminals
def test_dmxenttecpro(panel, tmp_path):
    with served(panel.virtual, tmp_path / "port") as port:
        widget = DMXEnttecPro.Controller(port)
        widget.set_dmx_parameters(output_rate=0, user_defined_bytes=bytearray(b"\r\x03" * 256))
        widget.all_channels_on(submit_after=True)
        for address, level in enumerate(noise(CHANNELS), 1):
            widget.set_channel(address, level)
        widget.submit()
        widget.close()
    check(panel, noise(CHANNELS))


class Unicast(SenderSocketBase):
    """In place of sacn's own socket, which sends sync by multicast, and only to port 5568."""

    def __init__(self, udp: socket.socket, address):
        self._udp, self._address = udp, address

    def send_unicast(self, data, *_):
        self._udp.sendto(bytes(data.getBytes()), self._address)

    send_multicast = send_unicast

    def stop(self):
        pass


def sacn_sender(bridge, number, priority):
    unicast = Unicast(bridge.udp, bridge.address("sacn"))
    sender = sacn.sACNsender(cid=(number,) * 16, universeDiscovery=False, socket=unicast)
    for universe in (1, 2):
        sender.activate_output(universe)
        sender[universe].priority = priority
    return sender


def flush(sender, frame):
    sender[1].dmx_data, sender[2].dmx_data = frame[:300].tolist(), frame[300:].tolist()
    sender.flush()


@pytest.mark.parametrize("terminates", [False, True])
def test_sacn_with_sync_priority_and_termination(panel, terminates):
    with Bridged(panel, universe_size=300) as bridge:
        desk, backup = sacn_sender(bridge, 1, 150), sacn_sender(bridge, 2, 100)
        flush(desk, noise(CHANNELS, 0))
        flush(desk, noise(CHANNELS, 1))
        flush(backup, noise(CHANNELS, 2))
        for universe in (1, 2) * terminates:
            desk.deactivate_output(universe)  # three packets each
        bridge.run_until(packets=9 + 6 * terminates)
    check(panel, noise(CHANNELS, 2 if terminates else 1))
    assert bridge.counters["malformed"] == bridge.counters["late"] == bridge.counters["ignored"] == 0


@pytest.mark.parametrize("artsync", [False, True])
def test_stupidartnet(panel, artsync):
    with Bridged(panel, universe=17) as bridge:
        port = bridge.address("artnet")[1]
        sender = StupidArtnet(
            LOOPBACK, 17, CHANNELS, broadcast=False, source_address=(LOOPBACK, 0), artsync=artsync, port=port
        )
        for seed in range(3):
            sender.send(bytearray(noise(CHANNELS, seed)))
        sender.close()
        bridge.run_until(packets=3 + 3 * artsync)
    check(panel, noise(CHANNELS, 2))
