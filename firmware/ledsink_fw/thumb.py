"""ARMv6-M twins of the two loops that every received byte passes through."""

# ruff: noqa: F821, ANN001, ANN201, ANN202
# mypy: ignore-errors
import micropython


@micropython.asm_thumb
def crc32(r0, r1, r2, r3):
    # As link.crc._crc32: (buffer, start, end, table). 8 cycles a byte in aligned words, else 12.
    # r0 the end, r1 minus the bytes left, r3 the table, r4 the CRC, r5 scratch, r6 a table offset's bits
    mov(r4, 0)
    mvn(r4, r4)
    add(r5, r0, r1)
    add(r0, r0, r2)
    sub(r1, r1, r2)
    lsl(r5, r5, 30)
    bne(rest)
    mov(r6, 255)
    lsl(r6, r6, 2)
    sub(r2, r0, 4)
    add(r1, 4)
    bgt(words_done)
    label(word)
    data(2, 0x5855)  # ldr r5, [r2, r1]
    eor(r4, r5)
    lsl(r5, r4, 2)
    and_(r5, r6)
    data(2, 0x595D)  # ldr r5, [r3, r5]
    lsr(r4, r4, 8)
    eor(r4, r5)
    lsl(r5, r4, 2)
    and_(r5, r6)
    data(2, 0x595D)  # ldr r5, [r3, r5]
    lsr(r4, r4, 8)
    eor(r4, r5)
    lsl(r5, r4, 2)
    and_(r5, r6)
    data(2, 0x595D)  # ldr r5, [r3, r5]
    lsr(r4, r4, 8)
    eor(r4, r5)
    lsl(r5, r4, 2)
    and_(r5, r6)
    data(2, 0x595D)  # ldr r5, [r3, r5]
    lsr(r4, r4, 8)
    eor(r4, r5)
    add(r1, 4)
    ble(word)
    label(words_done)
    sub(r1, 4)
    label(rest)
    cmp(r1, 0)
    beq(done)
    label(byte)
    data(2, 0x5C45)  # ldrb r5, [r0, r1]
    eor(r5, r4)
    data(2, 0xB2ED)  # uxtb r5, r5
    lsl(r5, r5, 2)
    data(2, 0x595D)  # ldr r5, [r3, r5]
    lsr(r4, r4, 8)
    eor(r4, r5)
    add(r1, 1)
    bne(byte)
    label(done)
    mvn(r4, r4)
    mov(r5, 1)
    lsl(r5, r5, 10)
    data(2, 0x515C)  # str r4, [r3, r5]
    mov(r0, 0)  # a large result would be allocated


@micropython.asm_thumb
def _move(r0, r1, r2):
    # r0 the target, r1 the source, r2 the bytes left. 13 cycles for 16 aligned bytes, else 7 a byte.
    mov(r3, r0)
    orr(r3, r1)
    lsl(r3, r3, 30)
    bne(rest)
    sub(r2, 16)
    blt(blocks_done)
    label(block)
    data(2, 0xC978)  # ldmia r1!, {r3, r4, r5, r6}
    data(2, 0xC078)  # stmia r0!, {r3, r4, r5, r6}
    sub(r2, 16)
    bge(block)
    label(blocks_done)
    add(r2, 16)
    label(rest)
    add(r0, r0, r2)
    add(r1, r1, r2)
    neg(r2, r2)
    bpl(done)
    label(byte)
    data(2, 0x5C8B)  # ldrb r3, [r1, r2]
    data(2, 0x5483)  # strb r3, [r0, r2]
    add(r2, 1)
    bne(byte)
    label(done)
    mov(r0, 0)


@micropython.viper
def copy(target: object, to: int, source: object, start: int, count: int):
    """As kernels.copy. An RP2's addresses are small integers, so passing them allocates nothing."""
    _move(int(ptr8(target)) + to, int(ptr8(source)) + start, count)
