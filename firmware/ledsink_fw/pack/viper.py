"""The packer in viper, for ports without the Thumb assembler."""

# Viper cannot take "-> None".
# ruff: noqa: ANN201
# mypy: allow-untyped-defs, allow-incomplete-defs
import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ledsink_fw._viper import ptr8, ptr16, ptr32


@micropython.viper
def pack(planes: object, levels: object, order: object, table: object):
    out = ptr8(planes)
    level = ptr8(levels)
    index = ptr16(order)
    spread = ptr32(table)
    groups = index[0]
    stride = index[1]
    slot = 2
    group = 0
    while group < groups:
        # Unrolled: a viper loop turn costs as much as the work in it.
        at = level[index[slot]] << 2
        top = spread[at]
        mid = spread[at + 1]
        low = spread[at + 2]
        at = level[index[slot + 1]] << 2
        top = top + top + spread[at]
        mid = mid + mid + spread[at + 1]
        low = low + low + spread[at + 2]
        at = level[index[slot + 2]] << 2
        top = top + top + spread[at]
        mid = mid + mid + spread[at + 1]
        low = low + low + spread[at + 2]
        at = level[index[slot + 3]] << 2
        top = top + top + spread[at]
        mid = mid + mid + spread[at + 1]
        low = low + low + spread[at + 2]
        at = level[index[slot + 4]] << 2
        top = top + top + spread[at]
        mid = mid + mid + spread[at + 1]
        low = low + low + spread[at + 2]
        at = level[index[slot + 5]] << 2
        top = top + top + spread[at]
        mid = mid + mid + spread[at + 1]
        low = low + low + spread[at + 2]
        at = level[index[slot + 6]] << 2
        top = top + top + spread[at]
        mid = mid + mid + spread[at + 1]
        low = low + low + spread[at + 2]
        at = level[index[slot + 7]] << 2
        top = top + top + spread[at]
        mid = mid + mid + spread[at + 1]
        low = low + low + spread[at + 2]
        at = group
        out[at] = top
        at += stride
        out[at] = top >> 8
        at += stride
        out[at] = top >> 16
        at += stride
        out[at] = top >> 24
        at += stride
        out[at] = mid
        at += stride
        out[at] = mid >> 8
        at += stride
        out[at] = mid >> 16
        at += stride
        out[at] = mid >> 24
        at += stride
        out[at] = low
        at += stride
        out[at] = low >> 8
        at += stride
        out[at] = low >> 16
        at += stride
        out[at] = low >> 24
        slot += 8
        group += 1
