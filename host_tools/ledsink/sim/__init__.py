"""Virtual boards, and the chip models on their pins."""
