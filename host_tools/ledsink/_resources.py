"""Files that ship with the package, found in a wheel or in a checkout."""

from pathlib import Path

import ledsink_fw

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent.parent

BOARDS = _ROOT / "boards"
START_SCRIPTS = _ROOT / "firmware"
FIRMWARE_PACKAGE = Path(ledsink_fw.__file__).parent
