"""Runs under MicroPython's unix port: mounts a littlefs file as the root, and poses as a board."""

import os
import struct
import sys

import vfs

FOLDER, MACHINE, MINOR_VERSION, MPY = sys.argv[1:]
BLOCK_BYTES = 4096


class Flash:
    """Journals every write and erase, so that a test can cut the power at each."""

    file = open(FOLDER + "/flash", "r+b")  # noqa: SIM115
    journal = open(FOLDER + "/journal", "ab")  # noqa: SIM115

    def readblocks(self, block, buffer, offset):
        self.file.seek(block * BLOCK_BYTES + offset)
        self.file.readinto(buffer)

    def writeblocks(self, block, data, offset):
        self.journal.write(struct.pack("<II", block * BLOCK_BYTES + offset, len(data)) + data)
        self.file.seek(block * BLOCK_BYTES + offset)
        self.file.write(data)

    def ioctl(self, request, block):
        if request == 6:
            self.writeblocks(block, b"\xff" * BLOCK_BYTES, 0)
        return {4: self.file.seek(0, 2) // BLOCK_BYTES, 5: BLOCK_BYTES}.get(request, 0)


def namespace(**values):
    return type("Namespace", (), values)


def end(how):
    ending.write(how)
    raise SystemExit


ending = open(FOLDER + "/ending", "w")  # noqa: SIM115
filesystem = vfs.VfsLfs2(Flash(), progsize=256)
vfs.umount("/")
vfs.mount(filesystem, "/")
sys.modules.update(
    os=namespace(
        uname=lambda: namespace(machine=MACHINE), **{n: getattr(os, n) for n in dir(os) if n[0] != "_"}
    ),
    machine=namespace(reset=lambda: end("reset"), bootloader=lambda: end("bootloader")),
    time=namespace(sleep_ms=lambda _: None),
    sys=namespace(
        implementation=namespace(name="micropython", version=(1, int(MINOR_VERSION), 0), _mpy=int(MPY))
    ),
)
