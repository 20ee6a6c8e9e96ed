# ledsink: this line tells `ledsink flash` that the file is its own.
from ledsink_fw.safety import darken_stored_board

darken_stored_board()
