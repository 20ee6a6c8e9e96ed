"""Reads the files that a board stores, on the host."""

import json
import zlib
from typing import Any

from ledsink.errors import CommandError
from ledsink_fw import storage


def split(kind: str, data: bytes) -> tuple[dict[str, Any], bytes]:
    """(header, body) of a stored file."""
    first, _, rest = data.partition(b"\n")
    if first != f"ledsink-{kind} {storage.VERSIONS[kind]} {zlib.crc32(rest):08x}".encode():
        raise CommandError(
            "DAMAGED", f"the board's {kind} is damaged, or too new for this ledsink. Push it again"
        )
    header, _, body = rest.partition(b"\n")
    try:
        return dict(json.loads(header)), body
    except (ValueError, TypeError, RecursionError) as error:
        raise CommandError("DAMAGED", f"the board's {kind} has no readable header. Push it again") from error
