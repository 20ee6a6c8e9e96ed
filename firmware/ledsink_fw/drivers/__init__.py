"""One driver a chip. Each works alone, as a library, and under the serial link."""
