"""Saving the bench's files."""

import os
from pathlib import Path

from ledsink.errors import InputError


def require_writable(path: Path) -> None:
    """Refuses before a long run what would fail after it."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name a file")
    if not path.parent.is_dir():
        raise InputError(f"{path}: cannot be written: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path}: cannot be written: permission denied")


def write_whole(path: Path, text: str) -> None:
    """An older file stays until the new one is complete."""
    special = path.is_symlink() or (path.exists() and not path.is_file())  # such as /dev/stdout
    draft = path if special else path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="\n")
        if not special:
            draft.replace(path)
    except OSError as error:
        if not special and draft.exists():
            draft.unlink()
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error
