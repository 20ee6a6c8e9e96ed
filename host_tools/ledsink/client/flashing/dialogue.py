"""What flashing tells and asks its user."""

from typing import Protocol


class Dialogue(Protocol):
    def step(self, text: str) -> None: ...

    def progress(self, done_bytes: int, total_bytes: int) -> None: ...

    def confirm(self, question: str) -> bool: ...
