"""Users' tables, streamed, in whatever encoding and with whatever delimiter they were saved."""

import csv
import math
import re
from collections.abc import Generator, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from ledsink._text import open_text
from ledsink.errors import InputError

ROW_CHARS_MAX = 1_000_000
_SNIFF_LINES = 30
_SNIFF_CHARS = 2000
_DELIMITERS = "\t;|,"  # A tie goes to the first: beside any other delimiter, a comma is a decimal mark.
_DECLARATION = re.compile(r'"?sep=([^"\n])"?[\s,;]*', re.IGNORECASE)
_EMPTY = re.compile(r'[\s,;|"\x1a]*')
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_NUMBER_CHARS_MAX = 64

_Lines = Iterator[tuple[int, str]]


class Record(NamedTuple):
    """A row that is not yet split, for readers that have a faster way with plain ones."""

    line: int
    text: str
    delimiter: str

    def cells(self) -> list[str]:
        text = self.text.strip() if self.delimiter == " " else self.text
        reader = csv.reader([text], delimiter=self.delimiter, skipinitialspace=True)
        return [cell.strip() for cell in next(reader)]


def number(cell: str) -> float | None:
    """The finite number in a cell, or None. "0,5" is a half; "1,234" could be two things, so is None."""
    text = cell.strip().replace("\N{MINUS SIGN}", "-")
    if len(text) > _NUMBER_CHARS_MAX or not _NUMBER.fullmatch(text) or _MAYBE_THOUSANDS.fullmatch(text):
        return None
    value = float(text.replace(",", "."))
    return value if math.isfinite(value) else None


def rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """(line number, trimmed cells) of each row that holds anything."""
    for record in records(path):
        yield record.line, record.cells()


def records(path: Path) -> Iterator[Record]:
    """Each row that holds anything."""
    lines = _lines(path)
    head: list[tuple[int, str]] = []
    for line, text in lines:
        if not _EMPTY.fullmatch(text):
            head.append((line, text))
            if len(head) == _SNIFF_LINES:
                break
    if not head:
        return
    if declared := _DECLARATION.fullmatch(head[0][1]):
        delimiter = declared[1]
        del head[0]
    else:
        delimiter = _delimiter([text[:_SNIFF_CHARS].strip(" \n") for _, text in head])
    lines.close()

    # Read again from the first row, since the head lacks empty lines that may lie inside quotes.
    first_line = head[0][0] if head else math.inf
    rest = (entry for entry in _lines(path) if entry[0] >= first_line)
    for line, text in rest:
        if '"' in text or len(text) > csv.field_size_limit():
            text = _whole_row(path, Record(line, text, delimiter), rest)
        if not _EMPTY.fullmatch(text):
            yield Record(line, text.rstrip("\n\x1a"), delimiter)


def _lines(path: Path) -> Generator[tuple[int, str], None, None]:
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not an ordinary file. Save the table as a CSV file, and name that.")
    with open_text(path) as file:
        try:
            for line, text in enumerate(iter(lambda: file.readline(ROW_CHARS_MAX + 1), ""), 1):
                if "\0" in text:
                    raise InputError(f"{path}: line {line} is not text. Save the table as CSV.")
                if len(text) > ROW_CHARS_MAX:
                    raise _too_long(path, line)
                yield line, text
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from error


def _too_long(path: Path, line: int) -> InputError:
    return InputError(f"{path}: line {line}: a row has at most {ROW_CHARS_MAX:,} characters. Shorten it.")


def _delimiter(sample: list[str]) -> str:
    """The delimiter that brings out the most numbers. A title's punctuation brings out none."""

    def merit(delimiter: str) -> tuple[int, bool]:
        table = [Record(0, text, delimiter).cells() if text else [] for text in sample]
        return sum(number(cell) is not None for row in table for cell in row), len(table[-1]) > 1

    words = sample[-1].split(" ")[:-1]
    if words and all(number(word) is not None and not word.endswith(",") for word in words if word):
        return max(_DELIMITERS + " ", key=merit)
    best = max(_DELIMITERS, key=merit)
    return best if any(best in text for text in sample) else ","


def _whole_row(path: Path, start: Record, rest: _Lines) -> str:
    """The row's text, with the further lines that a quoted cell runs over."""
    taken: list[str] = []

    def supply() -> Iterator[str]:
        chars = 0
        for _, text in chain([(start.line, start.text)], rest):
            chars += len(text)
            if chars > ROW_CHARS_MAX:
                raise _too_long(path, start.line)
            taken.append(text)
            yield text
        raise InputError(f'{path}: line {start.line}: a quote (") is never closed. Close or remove it.')

    try:
        next(csv.reader(supply(), delimiter=start.delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(
            f"{path}: line {start.line}: a cell has at most {csv.field_size_limit():,} characters. "
            'Look for a quote (") that is never closed.'
        ) from error
    return "".join(taken)
