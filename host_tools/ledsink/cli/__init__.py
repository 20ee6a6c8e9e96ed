"""The `ledsink` command: thin wrappers over the rest of the package."""

import os
import sys

import typer

from ledsink._text import printable
from ledsink.cli._common import err
from ledsink.errors import LedsinkError

app = typer.Typer(
    help="Drive, check and test LED boards built on the TLC5921, TLC5922, TLC5952, TLC5960 and TPS65193.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)


@app.callback()
def _root() -> None:
    pass


def main() -> None:
    """Runs the command line. Every failure becomes a message and an exit status."""
    try:
        app()
    except LedsinkError as error:
        err.print(printable(str(error)), style="red")
        sys.exit(error.exit_status)
    except OSError as error:
        err.print(printable(f"{error.filename or 'ledsink'}: {error.strerror or error}"), style="red")
        sys.exit(2)
    except Exception as error:
        if os.environ.get("LEDSINK_DEBUG"):
            raise
        err.print(printable(f"ledsink has a bug: {error!r}. LEDSINK_DEBUG=1 shows where."), style="red")
        sys.exit(1)
