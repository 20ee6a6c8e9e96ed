# ledsink: this line tells `ledsink flash` that the file is its own.
import micropython

micropython.kbd_intr(-1)  # first: a sender may be streaming already, and its pixels hold Ctrl-C

from ledsink_fw.safety import darken_stored_board  # noqa: E402

darken_stored_board()
