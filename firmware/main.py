# ledsink: this line tells `ledsink flash` that the file is its own.
from ledsink_fw.server import serve

serve()
