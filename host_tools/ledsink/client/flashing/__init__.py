"""Puts MicroPython, the firmware and a configuration on a board. See docs/flashing.md."""
