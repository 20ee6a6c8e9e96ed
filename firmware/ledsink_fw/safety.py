"""Keeps the outputs dark when nothing drives them. Small, so that boot.py is quick."""

from machine import Pin

from ledsink_fw import storage

_SAFE_LEVELS = (("blank", 1), ("en", 0))


def darken_stored_board() -> None:
    """A soft reset leaves pins as they were, and a hard one leaves BLANK to its pull-up."""
    try:
        for entry in storage.read_header("config", storage.PATHS["config"])[0]["devices"]:
            for name, level in _SAFE_LEVELS:
                if name in entry["options"]:
                    Pin(entry["options"][name], Pin.OUT, value=level)
    except Exception:
        pass  # a damaged file's pin numbers are not to be trusted; the server reports it
