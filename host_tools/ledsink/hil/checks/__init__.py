"""The checks of `ledsink test`: each drives a connected board, and fills in a result."""
