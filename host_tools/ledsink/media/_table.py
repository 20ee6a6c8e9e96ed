"""Frames from a table: a row a frame, a column a channel."""

import re
from collections.abc import Callable, Generator
from pathlib import Path

import numpy as np

from ledsink import _csv
from ledsink.errors import InputError
from ledsink.media.picture import Array

_LEVEL_MAX = 255
_HEADER_ROWS_MAX = 100
_SHOWN_CHARS_MAX = 40
_ROW_LABEL = re.compile(r"|#|(frame|index|step|time|timestamp|t)([ _(\[].*)?", re.IGNORECASE)
_LIKE_DATA = re.compile(r"[-+.]?\d\S*|#\S+|nan|inf|true|false", re.IGNORECASE)


def levels(path: Path, channels: int, note: Callable[[str, str], None]) -> Generator[Array, None, None]:
    """Each row's levels. `note(topic, text)` hears of whatever is not shown as it was written."""
    header: list[str] = []
    skipped = 0
    first_column: int | None = None
    for record in _csv.records(path):
        if first_column is None:
            cells = _filled(record.cells())
            if _is_header(cells):
                header, skipped = cells, skipped + 1
                if skipped > _HEADER_ROWS_MAX:
                    break
                if any(_LIKE_DATA.fullmatch(cell) and _csv.number(cell) is None for cell in cells):
                    note("header", f"{path}: line {record.line} is taken as a header, not as a frame.")
                continue
            first_column = int(len(header) == len(cells) > 1 and bool(_ROW_LABEL.fullmatch(header[0])))
            if first_column:
                note("label", f"{path}: column 1 ({_shown(header[0])}) labels the rows and is left out.")
        row = _plain_row(record, first_column)
        if row is None:
            row = _checked_row(path, record, first_column, channels)
        if row.dtype.kind == "f":
            exact, row = row, np.floor(row + 0.5)
            if (exact != row).any():
                note("round", f"{path}: line {record.line}: fractions are rounded; levels run from 0 to 255.")
        if len(row) != channels:
            fate = "the surplus is dropped" if len(row) > channels else "the rest is dark"
            note(
                fate,
                f"{path}: rows have {len(row)} columns (first on line {record.line}); "
                f"the device has {channels} channels: {fate}.",
            )
        frame = np.zeros(channels, np.uint8)
        frame[: len(row)] = row[:channels]
        yield frame
    if first_column is None:
        where = f" in its first {_HEADER_ROWS_MAX} rows" if skipped > _HEADER_ROWS_MAX else ""
        raise InputError(
            f"{path}: has no levels{where}. Write a row for each frame, "
            "with a number from 0 to 255 for each channel."
        )


def _filled(cells: list[str]) -> list[str]:
    """Without the empty cells that a spreadsheet pads a row with."""
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_header(cells: list[str]) -> bool:
    """Words only, or channel numbers that cannot be levels. A mixture may be a mistyped frame."""
    numbers = [_csv.number(cell) for cell in cells]
    if all(number is None for number in numbers):
        return True
    labelled = bool(_ROW_LABEL.fullmatch(cells[0]))
    run = numbers[labelled:]
    for start in (0, 1):
        if len(run) > 1 and run == list(range(start, start + len(run))):
            return labelled or start + len(run) - 1 > _LEVEL_MAX
    return False


def _plain_row(record: _csv.Record, first_column: int) -> Array | None:
    """The row parsed in one call, many times faster than by cells; None if it needs a closer look."""
    text = record.text.rstrip(record.delimiter + " ")
    if first_column:
        text = text.partition(record.delimiter)[2]
    others = text.encode().translate(None, b"0123456789 " + record.delimiter.encode())
    if not text or others.translate(None, b".eE+-"):
        return None
    try:
        row = np.loadtxt([text], float if others else np.int64, delimiter=record.delimiter, ndmin=1)
    except (ValueError, TypeError):
        return None
    return row if row.min() >= 0 and row.max() <= _LEVEL_MAX else None


def _checked_row(path: Path, record: _csv.Record, first_column: int, channels: int) -> Array:
    cells = _filled(record.cells())[first_column:]
    row = np.zeros(len(cells))
    for channel, cell in enumerate(cells[:channels]):  # Dropped columns may hold anything, such as remarks.
        column = first_column + channel + 1
        level = _csv.number(cell)
        if level is None or not 0 <= level <= _LEVEL_MAX:
            what = f"{_shown(cell)} is not a level" if cell else "the cell is empty"
            raise InputError(
                f"{path}: line {record.line}, column {column}: {what}. Write a number from 0 (dark) to 255."
            )
        row[channel] = level
    return row


def _shown(cell: str) -> str:
    return repr(cell if len(cell) <= _SHOWN_CHARS_MAX else cell[:_SHOWN_CHARS_MAX] + "...")
