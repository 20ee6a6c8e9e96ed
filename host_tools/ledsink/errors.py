"""The errors that ledsink raises. Each message names its cause and what to do."""


class LedsinkError(Exception):
    """Base of every error that ledsink raises on purpose."""

    exit_status = 1


class InputError(LedsinkError, ValueError):
    """Bad usage, or a file that cannot be read."""

    exit_status = 2


class DesignError(LedsinkError):
    """A board file is readable, but breaks a design rule."""


class LinkError(LedsinkError):
    """There is no board, or the link to it was lost."""

    exit_status = 3


class CommandError(LedsinkError):
    """The board refused a command or a packet. `code` is the word after `err`."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code
        self.exit_status = 2 if code in ("ARGUMENT", "COMMAND", "DEVICE", "RANGE", "UNSUPPORTED") else 1
