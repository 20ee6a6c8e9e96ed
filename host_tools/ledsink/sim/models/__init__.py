"""Pin-level models of the chips, written from their datasheets.

They see only pins and time. They share no code or constant with the firmware, so that one mistake
cannot pass on both sides.
"""
