"""The packer in plain Python: the twin that the fast ones are held equal to."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array


def pack(planes: memoryview, levels: bytearray, order: "array[int]", table: "array[int]") -> None:
    stride = order[1]
    for group in range(order[0]):
        for word in range(3):
            low = high = 0  # halves, because a whole word is not a small integer
            for bit in range(8):
                spread = table[levels[order[2 + group * 8 + bit]] * 4 + word]
                low = low << 1 | spread & 0xFFFF
                high = high << 1 | spread >> 16
            at = word * 4 * stride + group
            planes[at] = low & 0xFF
            planes[at + stride] = low >> 8
            planes[at + 2 * stride] = high & 0xFF
            planes[at + 3 * stride] = high >> 8
