"""The settings in which two board files differ."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ledsink.board.load import BoardFile


@dataclass(frozen=True)
class Difference:
    """A setting, with its values in SI units. None stands for one that is absent."""

    key: str
    board: Any
    file: Any


def _differing(key: str, stored: Any, local: Any) -> Iterator[Difference]:
    if isinstance(stored, dict) and isinstance(local, dict):
        for name in stored | local:
            yield from _differing(f"{key}.{name}" if key else name, stored.get(name), local.get(name))
    elif stored != local:
        yield Difference(key, stored, local)


def differences(stored: BoardFile, local: BoardFile) -> list[Difference]:
    """Comments, encodings, spellings of a value and defaults that are written out make no difference."""
    found = list(_differing("", stored.spec.model_dump(mode="json"), local.spec.model_dump(mode="json")))
    orders = list(stored.spec.device), list(local.spec.device)
    if orders[0] != orders[1] and set(orders[0]) == set(orders[1]):  # packets name a device by its place
        found.append(Difference("device", *orders))
    return found
