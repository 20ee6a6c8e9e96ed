# ledsink: this line tells `ledsink flash` that the file is its own.
import micropython

micropython.kbd_intr(-1)  # again, since MicroPython turns Ctrl-C on for each script

from ledsink_fw.server import serve  # noqa: E402

serve()
