"""Reads a CSV of measured brightness: bare numbers in channel order, or a table with a row an output."""

import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ledsink import _csv
from ledsink.errors import InputError
from ledsink_fw import timing

READING_MAX = 1e12
_ROWS_MAX = timing.CHANNELS_MAX + 100
_CELLS_MAX = 32 * _ROWS_MAX
_BRIGHTNESS = re.compile(
    r"bright|lumin|intensity|measure|reading|value|(?<![a-z])(lux|lx|m?cd|nits?|lm)\b", re.I
)
_CHANNEL = re.compile(r"(channel|ch|output|out|led|index|#)[\s_]*(number|no\.?|id|#)?", re.I)
_LABEL = re.compile(r"[a-z _#]*(\d{1,6})(?:[.,]0+)?", re.I)


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def numbers(self) -> int:
        return sum(_csv.number(cell) is not None for cell in self.cells)


def read(path: Path, column: str | None = None) -> list[float]:
    """Each output's reading, in channel order. `column` is the heading of the readings."""
    rows = _rows(path)
    try:
        readings = _table(rows, column) or _bare(rows)
        if len(readings) > timing.CHANNELS_MAX:
            raise _too_many()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return readings


def _too_many() -> InputError:
    return InputError(f"a device has at most {timing.CHANNELS_MAX} outputs. Give one reading for each.")


def _rows(path: Path) -> list[_Row]:
    rows: list[_Row] = []
    total = 0
    for line, cells in _csv.rows(path):
        total += len(cells)
        if total > _CELLS_MAX or len(rows) == _ROWS_MAX:
            raise InputError(f"{path}: {_too_many()}")
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (cells[0].startswith("#") and len(cells) == 1):
            rows.append(_Row(line, cells))
    # A table that starts in column B.
    while rows and all(not row.cells[0] for row in rows):
        rows = [_Row(row.line, row.cells[1:]) for row in rows]
    return rows


def _table(rows: list[_Row], column: str | None) -> list[float] | None:
    """The readings under a heading, or None if no row is such a heading."""
    for position, (header, first) in enumerate(pairwise(rows)):
        if header.numbers == len(header.cells):
            break
        channels = [index for index, cell in enumerate(header.cells) if _CHANNEL.fullmatch(cell)]
        named = [
            index
            for index, cell in enumerate(header.cells)
            if (_BRIGHTNESS.search(cell) if column is None else cell.lower() == column.strip().lower())
        ]
        if not named and channels and column is None:
            named = [index for index in range(len(header.cells)) if index not in channels]
        if not named and channels and column is None and len(first.cells) == 1:
            raise InputError(f"line {header.line}: there are only channel numbers. Add a brightness column.")
        if not named or not first.numbers or len(first.cells) > len(header.cells):
            continue
        named = [index for index in named if _csv.number(first.at(index)) is not None] or named
        if len(named) > 1:
            raise InputError(
                f"line {header.line}: several columns could be the readings. Name one with --column."
            )
        body = rows[position + 1 :]
        for row in body:
            if len(row.cells) > len(header.cells):
                raise InputError(f"line {row.line}: has more cells than the heading. Use a decimal point.")
        return _by_channel(body, channels[0], named[0]) if channels else [_reading(r, named[0]) for r in body]
    if column is not None:
        raise InputError(f"no column of numbers is headed {column!r}. Check --column.")
    return None


def _bare(rows: list[_Row]) -> list[float]:
    start = 0
    while start < len(rows) and _is_title(rows[start], rows[-1]):
        start += 1
    rows = rows[start:]
    if not rows:
        raise InputError("holds no readings. Write a number for each output, in channel order.")
    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width:
            raise InputError(
                f"line {row.line}: has {len(row.cells)} cells, and line {rows[0].line} has {width}. "
                "Write 0 for an output without an LED."
            )
    if len(rows) > 1 and width == 2:
        return _by_channel(rows, 0, 1)
    firsts = [_csv.number(row.cells[0]) for row in rows]
    if len(rows) > 2 and width > 2 and firsts in (list(range(len(rows))), list(range(1, len(rows) + 1))):
        raise InputError(
            "the first column counts the rows. Remove it, or head the columns channel, brightness."
        )
    return [_reading(row, column) for row in rows for column in range(width)]


def _is_title(row: _Row, last: _Row) -> bool:
    return not row.numbers or (_csv.number(row.cells[0]) is None and len(row.cells) != len(last.cells))


def _by_channel(rows: list[_Row], channel_column: int, reading_column: int) -> list[float]:
    readings: dict[int, float] = {}
    for row in rows:
        label = _LABEL.fullmatch(row.at(channel_column))
        if label is None:
            raise InputError(
                f"line {row.line}: {row.at(channel_column)[:40]!r} is not a channel. Write its number."
            )
        if (channel := int(label[1])) in readings:
            raise InputError(f"line {row.line}: channel {channel} is repeated. Number along the whole chain.")
        readings[channel] = _reading(row, reading_column)
    first = 0 if 0 in readings else 1
    channels = range(first, first + len(readings))
    for channel in channels:
        if channel not in readings:
            raise InputError(f"channel {channel} has no reading. Write 0 for an output without an LED.")
    return [readings[channel] for channel in channels]


def _reading(row: _Row, column: int) -> float:
    value = _csv.number(row.at(column))
    if value is None or not 0 <= value <= READING_MAX:
        raise InputError(
            f"line {row.line}, column {column + 1}: {row.at(column)[:40]!r} is not a brightness. "
            "Write a plain number such as 1234.5, or 0 for an output without an LED."
        )
    return value
