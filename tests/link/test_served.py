"""A virtual board behind a real port of the computer's, which can be unplugged."""

import json
import signal
import socket
import subprocess
import sys
import threading

import pytest
import serial

import ledsink
from link.helpers import frame, lit, small
from support import cli, served

needs_terminals = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


def start(*arguments):
    command = [sys.executable, "-m", "ledsink", *map(str, arguments)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


@needs_terminals
def test_the_api_reports_an_unplug_and_reconnects(rig, tmp_path):
    panel, path = rig(small()), tmp_path / "port"
    with served(panel.virtual, path):
        board = ledsink.connect(str(path))
        device = board["panel"]
        device.show(frame(1))
        board.flush()
    with pytest.raises(ledsink.LinkError, match="the link was lost"):
        device.show(frame(1))
        board.flush()
    with pytest.raises(ledsink.LinkError, match="no such port"):
        board.reconnect(0.1)
    panel.virtual.reset()
    with served(panel.virtual, path), board:
        board.reconnect()
        device.show(frame(1))
    assert lit(panel) == frame(1)


@needs_terminals
@pytest.mark.parametrize("comes_back", [True, False])
def test_play_goes_on_after_an_unplug_or_ends_with_status_3(rig, tmp_path, comes_back):
    panel, path, arrived = rig(small()), tmp_path / "port", threading.Event()
    send = panel.virtual.send
    panel.virtual.send = lambda port, data: (send(port, data), frame(1) in data and arrived.set())
    with served(panel.virtual, path):
        player = start("play", "-", "--port", path, "--reconnect", 60 if comes_back else 0.2)
        player.stdin.write(frame(1))
        player.stdin.flush()
        assert arrived.wait(120)
    panel.virtual.reset()
    with served(panel.virtual, path if comes_back else tmp_path / "elsewhere"):
        complaints = player.communicate(frame(2), timeout=120)[1].decode()
    assert "the link was lost" in complaints
    assert "Traceback" not in complaints
    assert (player.returncode, lit(panel)) == ((0, frame(2)) if comes_back else (3, bytes(24)))


@needs_terminals
def test_the_sim_command_serves_a_terminal_until_sigterm(tmp_path):
    path = tmp_path / "port"
    with start("sim", "--board", "pico-tlc5952", "--link", path, "--json") as server:
        try:
            assert json.loads(server.stdout.readline())["link"] == str(path)
            with serial.Serial(str(path), timeout=60) as terminal:
                terminal.write(b"set panel 0-2 255\r\nget panel 2-3\n")
                assert terminal.readline() + terminal.readline() == b'ok\r\nok {"levels": [255, 0]}\r\n'
        finally:
            server.send_signal(signal.SIGTERM)
        assert server.wait(120) == 0
    assert not path.is_symlink()


@needs_terminals
def test_the_sim_command_replaces_no_file(tmp_path):
    (tmp_path / "notes").write_text("mine")
    result = cli("sim", "--board", "pico-tlc5952", "--link", tmp_path / "notes")
    assert (result.returncode, (tmp_path / "notes").read_text()) == (2, "mine")


def test_one_client_after_another_on_a_socket(rig):
    panel = rig(small())
    with socket.create_server(("127.0.0.1", 0)) as free:
        url = f"socket://127.0.0.1:{free.getsockname()[1]}"
    with served(panel.virtual, url):
        for seed in range(2):
            with ledsink.connect(url) as board:
                board["panel"].show(frame(seed))
    assert lit(panel) == frame(1)
