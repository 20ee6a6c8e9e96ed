"""The packer in viper, for ports without the Thumb assembler."""

# Viper cannot take "-> None".
# ruff: noqa: ANN201
# mypy: allow-untyped-defs, allow-incomplete-defs
import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ledsink_fw._viper import ptr8, ptr16, ptr32


@micropython.viper
def pack(planes: ptr8, levels: ptr8, order: ptr16, table: ptr32):
    # Pointers move, so that every index is a constant: viper folds only those into a load.
    out = int(planes)
    end = out + order[0]
    stride = order[1]
    spread = int(table)
    order = ptr16(int(order) + 4)
    while out != end:
        # Unrolled: a viper loop turn costs as much as the work in it.
        table = ptr32((levels[order[0]] << 4) + spread)
        top = table[0]
        mid = table[1]
        low = table[2]
        table = ptr32((levels[order[1]] << 4) + spread)
        top = top + top + table[0]
        mid = mid + mid + table[1]
        low = low + low + table[2]
        table = ptr32((levels[order[2]] << 4) + spread)
        top = top + top + table[0]
        mid = mid + mid + table[1]
        low = low + low + table[2]
        table = ptr32((levels[order[3]] << 4) + spread)
        top = top + top + table[0]
        mid = mid + mid + table[1]
        low = low + low + table[2]
        table = ptr32((levels[order[4]] << 4) + spread)
        top = top + top + table[0]
        mid = mid + mid + table[1]
        low = low + low + table[2]
        table = ptr32((levels[order[5]] << 4) + spread)
        top = top + top + table[0]
        mid = mid + mid + table[1]
        low = low + low + table[2]
        table = ptr32((levels[order[6]] << 4) + spread)
        top = top + top + table[0]
        mid = mid + mid + table[1]
        low = low + low + table[2]
        table = ptr32((levels[order[7]] << 4) + spread)
        top = top + top + table[0]
        mid = mid + mid + table[1]
        low = low + low + table[2]
        planes = ptr8(out)
        planes[0] = top
        planes = ptr8(int(planes) + stride)
        planes[0] = top >> 8
        planes = ptr8(int(planes) + stride)
        planes[0] = top >> 16
        planes = ptr8(int(planes) + stride)
        planes[0] = top >> 24
        planes = ptr8(int(planes) + stride)
        planes[0] = mid
        planes = ptr8(int(planes) + stride)
        planes[0] = mid >> 8
        planes = ptr8(int(planes) + stride)
        planes[0] = mid >> 16
        planes = ptr8(int(planes) + stride)
        planes[0] = mid >> 24
        planes = ptr8(int(planes) + stride)
        planes[0] = low
        planes = ptr8(int(planes) + stride)
        planes[0] = low >> 8
        planes = ptr8(int(planes) + stride)
        planes[0] = low >> 16
        planes = ptr8(int(planes) + stride)
        planes[0] = low >> 24
        order = ptr16(int(order) + 16)
        out += 1
