"""Finding a board, talking to it, and installing its firmware."""
