"""The stored configuration: pushes that fail, files that rot, and power cuts."""

import json
import struct

import pytest

from ledsink import CommandError, DesignError
from ledsink.board import compile as compiler
from ledsink.board import load
from link import doc_client as doc
from link.helpers import (
    CHANNELS,
    ask,
    frame,
    is_dark,
    lit,
    main_py,
    needs_micropython,
    small,
    stored,
    two_panels,
)
from support import board_file

GOOD = stored(small())


def with_options(file, **changes):
    """A stored file that the host would not make: its last device has other options."""
    header = compiler.configuration(file.spec)
    header["devices"][-1]["options"] |= changes
    return doc.stored_file("config", header, file.source)


def test_a_push_runs_at_once_and_after_a_restart_and_pull_returns_the_users_bytes(rig):
    panel = rig(small(gamma=2.2))
    source = ("\ufeff# Größe\r\n" + small().source.decode().replace("\n", "\r\n")).encode("utf-16-le")
    panel.board.push_config(load.parse(source, "sign.toml"))
    for _ in range(2):
        assert panel.board.pull_config() == source
        assert is_dark(panel)
        panel.show(frame(1))
        assert lit(panel) == frame(1)
        panel.board.restart()
    assert panel.virtual.resets == 2


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (stored(small("esp32-tlc5952")), "it is for an esp32"),
        (with_options(small(), clock_hz=36_000_000), "device panel: clock"),
        (with_options(small(), r_iref_ohm=1000), "device panel: r_iref"),
        (with_options(two_panels(), blank=99), "device right"),
        (with_options(small(), later_option=1), "later_option"),
        (with_options(small("pico-tlc5921"), somode=None), "device panel"),
        (with_options(board_file("pico-tps65193"), c_dly_nf=47e9), "c_dly"),
        (GOOD.replace(b"config 1", b"config 2"), "newer firmware"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_push_that_cannot_be_applied_leaves_the_old_one_running(panel, data, cause):
    panel.show(frame(2))
    ask(panel, "brightness 100")
    assert cause in doc.Client(panel.port).upload(doc.CONFIG, data)
    assert lit(panel) == frame(2)
    assert ask(panel, "brightness")["brightness"] == [100] * 3
    assert ask(panel, "info")["problem"] is None
    assert (panel.virtual.folder / "ledsink.cfg").read_bytes() == GOOD
    assert not (panel.virtual.folder / "ledsink.new").exists()


def test_a_board_that_breaks_a_design_rule_is_not_sent(panel):
    with pytest.raises(DesignError, match="r_iref"):
        panel.board.push_config(small(r_iref="1k"))
    assert panel.board.pull_config() == small().source


def test_a_push_that_cannot_be_saved_leaves_the_old_one_running(rig):
    files = main_py("""
        import os

        def rename(old, new):
            raise OSError(28)

        os.rename = rename
    """)
    panel = rig(small(), files=files)
    panel.show(frame(3))
    with pytest.raises(CommandError, match="Free some room"):
        panel.board.push_config(two_panels())
    assert ask(panel, "info")["order"] == ["panel"]
    assert lit(panel) == frame(3)


def test_an_abandoned_upload_takes_no_room_from_the_next(panel):
    client = doc.Client(panel.port)
    room_bytes = client.command("status")["free_storage_bytes"]
    for at in range(0, 100_000, 2000):
        assert client.ask(doc.UPLOAD, doc.SHOW, struct.pack("<I", at) + bytes(2000))[0] == doc.OK
    assert client.command("status")["free_storage_bytes"] == pytest.approx(room_bytes, abs=4096)
    assert client.upload(doc.CONFIG, GOOD) is None


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (None, "there is no configuration"),
        (b"", "not a ledsink config"),
        (b"\xff" * 4096, "not a ledsink config"),
        (GOOD[:200], "checksum"),
        (GOOD.replace(b'"blank":12', b'"blank":13'), "checksum"),
        (GOOD.replace(b"config 1", b"config 2"), "newer firmware"),
        (doc.stored_file("config", b"{"), "JSON"),
        (stored(small("esp32-tlc5952")), "it is for an esp32"),
        (with_options(two_panels(), blank=99), "device right"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_with_a_damaged_configuration_the_board_is_dark_reachable_and_says_why(rig, data, cause):
    panel = rig(small(), files={"ledsink.cfg": data, "ledsink.new": GOOD[:99]})
    assert not (panel.virtual.folder / "ledsink.new").exists()
    problem = ask(panel, "info")["problem"]
    assert cause in problem
    assert "ledsink config push" in problem
    assert panel.type("fill 255") == "err CONFIG " + problem
    assert doc.Client(panel.port).ask(doc.FRAME | doc.COMMIT, 0, frame(4))[0] == doc.REFUSED
    assert is_dark(panel)
    assert data is None or doc.Client(panel.port).download(doc.CONFIG) == data

    panel.board.push_config(small())
    panel.board["panel"].show(frame(4))
    assert (lit(panel), panel.board.info["problem"]) == (frame(4), None)


# The real littlefs, as MicroPython has it, on a flash in memory. `cut_at` counts erases and writes.
FLASH = """
    import json, machine, vfs
    from system import os  # the interpreter's own

    folder = os.getcwd()
    with open("cut") as file:
        cut_at, share = json.load(file)

    class Flash:
        def __init__(self):
            self.bytes = bytearray(b"\\xff" * 4096 * 16)
            self.steps_left = -1

        def readblocks(self, block, buffer, offset=0):
            buffer[:] = self.bytes[block * 4096 + offset :][: len(buffer)]

        def change(self, at, data):
            if self.steps_left == 0:
                data = data[: int(share * len(data))]
            self.bytes[at : at + len(data)] = data
            self.steps_left -= 1
            if self.steps_left == -1:
                with open(folder + "/flash", "wb") as file:
                    file.write(self.bytes)
                machine.reset()

        def writeblocks(self, block, buffer, offset):
            self.change(block * 4096 + offset, buffer)

        def ioctl(self, request, block):
            if request == 6:
                self.change(block * 4096, b"\\xff" * 4096)
            return {4: 16, 5: 4096}.get(request, 0)

    flash, was_cut = Flash(), "flash" in os.listdir()
    with open("flash" if was_cut else "ledsink.cfg", "rb") as file:
        contents = file.read()
    if was_cut:
        flash.bytes[:] = contents
    else:
        vfs.VfsLfs2.mkfs(flash, progsize=256)
    vfs.mount(vfs.VfsLfs2(flash, progsize=256), "/flash")
    os.chdir("/flash")
    if not was_cut:
        with open("ledsink.cfg", "wb") as file:
            file.write(contents)
        flash.steps_left = cut_at
"""


@needs_micropython
@pytest.mark.parametrize("share", [0.1, 1], ids=["inside a step", "after a step"])
def test_a_power_cut_at_any_step_of_a_save_leaves_the_old_configuration_or_the_new(rig, share):
    old, new = small(gamma=1.001), load.parse(small().source + b"\n# " + b"long " * 200, "new")
    panel, survivors = rig(old, files={**main_py(FLASH), "cut": b"[-1, 0]"}), []
    virtual = panel.virtual
    for step in range(100):
        (virtual.folder / "cut").write_text(json.dumps([step, share]))
        (virtual.folder / "flash").unlink(missing_ok=True)
        virtual.reset()
        resets = virtual.resets
        try:
            assert doc.Client(panel.port, patience_s=1).upload(doc.CONFIG, stored(new)) is None
            break
        except TimeoutError:
            assert virtual.resets == resets + 1
        panel.board.reconnect()
        survivors.append(panel.board.pull_config())
        assert panel.board.info["problem"] is None
        panel.device.fill(255)
        assert lit(panel) == b"\xff" * CHANNELS
        panel.board.push_config(new)
        assert panel.board.pull_config() == new.source
    assert 4 < step < 99
    assert survivors[0] == old.source
    assert survivors[-1] == new.source or share < 1
    assert set(survivors) <= {old.source, new.source}
