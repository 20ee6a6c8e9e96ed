"""One module a chip: its datasheet limits and words. Plain Python, so the host imports it too."""
