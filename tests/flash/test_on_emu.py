"""Flashing, and the REPL, on stock MicroPython on the emulated Pico."""

import contextlib
import json

import pytest
from littlefs import LittleFSError

from flash.emulated import UsbSerial, filesystem, mpremote, stored_file, without_firmware
from flash.repl_board import CONFIG, cuts, files_in, mount
from ledsink import __version__
from ledsink.board import compile as compiler
from ledsink.board import load
from ledsink.client import bundle, stock
from ledsink.client.board import Board
from ledsink.client.flashing import files, reach, uf2
from ledsink.client.flashing.repl import Repl
from ledsink.errors import LinkError
from ledsink.sim.emu_board import EmuBoard
from support import assert_shows, noise

pytestmark = pytest.mark.emu
PLAIN, FAST = "pico-tlc5952", "pico-tlc5952-x8"


@pytest.fixture
def emu():
    with contextlib.ExitStack() as stack:
        yield lambda name, **options: stack.enter_context(EmuBoard(load.load(name), **options))


def light_up(pico, seed=0):
    """Returns the board's `info`."""
    pico.wait_for_boot()
    with Board(UsbSerial(pico)) as board:
        levels = noise(len(board["panel"]), seed)
        board["panel"].show(levels)
    assert_shows(pico.light(), levels)
    assert pico.violations == []
    return board.info


def is_dark(pico):
    return not pico.light().on_ns.any()


def test_flash_takes_a_busy_pico_to_light_on_the_fast_link_and_can_be_run_again(emu, ledsink, monkeypatch):
    theirs = {"main.py": b"import time\nwhile True:\n    print('mine')\n    time.sleep(0.1)\n", "notes": b"x"}
    pico = emu(FAST, files=without_firmware() | theirs)
    monkeypatch.setattr(reach, "SerialTransport", lambda path: UsbSerial(pico))

    result = ledsink("flash", "--board", FAST, "--port", "/dev/pico", "--json")

    assert result.status == 0, result.err
    assert json.loads(result.out)["backups"] == {"main.py": "main.py.bak"}
    kept = {"main.py.bak": theirs["main.py"], "notes": b"x", CONFIG: pico.stored_files[CONFIG]}
    assert files_in(filesystem(pico)) == bundle.firmware_files("armv6m") | kept
    assert is_dark(pico)
    assert light_up(pico)["fast"]

    # This time the soft reset takes the USB device with it.
    result = ledsink("flash", "--board", FAST, "--port", "/dev/pico")
    assert result.out == f"/dev/pico runs ledsink {__version__} as {FAST}: panel (TLC5952)\n", result.err
    assert light_up(pico, 1)["fast"]


@pytest.mark.parametrize("name", [PLAIN, FAST])
def test_the_combined_uf2_alone_gives_light(emu, ledsink, tmp_path, name):
    assert ledsink("uf2", "--board", name, "--out", tmp_path / "all.uf2").status == 0
    pico = emu(name, image=tmp_path / "all.uf2")
    assert is_dark(pico)
    info = light_up(pico)
    assert (info["board"], info["fast"], info["problem"]) == (name, name == FAST, None)


def test_mpremote_gets_the_repl_with_the_leds_dark_and_hands_back(emu, monkeypatch, capsys, tmp_path):
    pico = emu(PLAIN)
    light_up(pico)
    (tmp_path / "notes.txt").write_bytes(b"\x03\x04 theirs")

    mpremote(monkeypatch, pico, "cp", tmp_path / "notes.txt", ":", "+", "ls")

    assert "ledsink.cfg" in capsys.readouterr().out
    assert stored_file(pico, "notes.txt") == b"\x03\x04 theirs"
    assert is_dark(pico)
    mpremote(monkeypatch, pico, "reset")
    pico.sleep(0.5)
    light_up(pico, 1)


def test_on_the_fast_link_mpremote_works_with_resume_or_at_the_second_try(emu, monkeypatch, capsys):
    pico = emu(FAST)
    light_up(pico)
    mpremote(monkeypatch, pico, "resume", "eval", "6 * 7")
    assert capsys.readouterr().out.split() == ["42"]
    assert is_dark(pico)

    with pytest.raises(LinkError):  # MicroPython drops a changed USB device at a soft reset
        mpremote(monkeypatch, pico, "eval", "6 * 8")
    pico.sleep(0.5)
    mpremote(monkeypatch, pico, "eval", "6 * 9")
    assert capsys.readouterr().out.split() == ["54"]
    assert is_dark(pico)


def test_thonnys_keys_get_the_repl_with_the_leds_dark(emu):
    pico = emu(PLAIN)
    light_up(pico)
    port = UsbSerial(pico)

    def press(keys, pause_s=0.3):
        port.write(keys)
        port.sleep(pause_s)
        return port.read(0)

    heard = press(b"\x03", 0.05) + press(b"\x01", 0.05) + press(b"\x03", 0.1) + press(b"\x03")
    assert heard.endswith((b">>> ", b"raw REPL; CTRL-B to exit\r\n>"))
    assert is_dark(pico)
    press(b"\x01")
    assert press(b"\x04").endswith(b"soft reboot\r\nraw REPL; CTRL-B to exit\r\n>")
    assert press(b"print(6 * 7)\x04") == b"OK42\r\n\x04\x04>"
    assert is_dark(pico)
    press(b"\x02\x04", 1)  # Run > Send EOF
    light_up(pico, 1)


def test_wherever_a_power_cut_leaves_the_package_the_board_starts_and_gives_light(emu, repl_board, tmp_path):
    """test_power_cut.py cuts at every write. Here a Pico starts from the first cut of each kind."""
    file, new = load.load(PLAIN), bundle.firmware_files("armv6m")
    stamp = "lib/ledsink_fw/__init__.mpy"
    old_version = __version__.translate(str.maketrans("0123456789", "1234567890"))
    old = new | {stamp: new[stamp].replace(__version__.encode(), old_version.encode())}
    flash = bundle.filesystem_image(old | {CONFIG: compiler.stored_configuration(file.spec, file.source)})
    board = repl_board(flash=flash).start_repl()
    files.install(Repl(board), new, lambda done, total: None)

    kinds = {}
    for cut in cuts(flash, board.journal(), torn=False):
        kinds.setdefault(package_folders(cut), cut)
    image = uf2.parse(stock.pico_image().read_bytes(), "stock")
    versions = []
    for cut in kinds.values():
        sectors = {number: cut[4096 * number : 4096 * (number + 1)] for number in range(len(cut) // 4096)}
        (tmp_path / "cut.uf2").write_bytes(uf2.combine(image, sectors))
        versions.append(light_up(emu(PLAIN, image=tmp_path / "cut.uf2"))["firmware"])
    assert versions == [old_version] * 4 + [__version__]


def package_folders(flash):
    found, folders = mount(flash), []
    for folder in ("lib/ledsink_fw", "ledsink.tmp/package", "ledsink_fw", "ledsink_fw.old"):
        with contextlib.suppress(LittleFSError):
            found.stat(folder)
            folders.append(folder)
    return tuple(folders)
