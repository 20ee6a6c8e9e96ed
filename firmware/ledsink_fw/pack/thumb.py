"""The packer in ARMv6-M assembly.

r0-r2  three words of plane bytes being summed      r8   the next byte of plane 0
r3-r5  a table entry; r5 also its address           r9   the end of plane 0
r6     the next eight entries of `order`            r12  the table
r7     the levels                                   r14  the distance between planes

Eight channels cost 171 cycles: 122 to look up and sum, 42 to store, 7 to loop.
"""

# ruff: noqa: F821, ANN001, ANN201
# mypy: ignore-errors
import micropython


@micropython.asm_thumb
def pack(r0, r1, r2, r3):
    mov(r4, r8)
    mov(r5, r9)
    push({r4, r5})
    mov(r8, r0)
    mov(r7, r1)
    mov(r12, r3)
    ldrh(r3, [r2, 0])
    add(r3, r3, r0)
    mov(r9, r3)
    ldrh(r3, [r2, 2])
    mov(r14, r3)  # the assembler's own prologue has saved it
    add(r6, r2, 4)

    label(group)
    ldrh(r5, [r6, 0])
    data(2, 0x5D7D)  # ldrb r5, [r7, r5]
    lsl(r5, r5, 4)
    data(2, 0x4465)  # add r5, r12
    data(2, 0xCD07)  # ldmia r5!, {r0, r1, r2}

    ldrh(r5, [r6, 2])
    data(2, 0x5D7D)  # ldrb r5, [r7, r5]
    lsl(r5, r5, 4)
    data(2, 0x4465)  # add r5, r12
    data(2, 0xCD38)  # ldmia r5, {r3, r4, r5}
    add(r0, r0, r0)
    add(r0, r0, r3)
    add(r1, r1, r1)
    add(r1, r1, r4)
    add(r2, r2, r2)
    add(r2, r2, r5)

    ldrh(r5, [r6, 4])
    data(2, 0x5D7D)  # ldrb r5, [r7, r5]
    lsl(r5, r5, 4)
    data(2, 0x4465)  # add r5, r12
    data(2, 0xCD38)  # ldmia r5, {r3, r4, r5}
    add(r0, r0, r0)
    add(r0, r0, r3)
    add(r1, r1, r1)
    add(r1, r1, r4)
    add(r2, r2, r2)
    add(r2, r2, r5)

    ldrh(r5, [r6, 6])
    data(2, 0x5D7D)  # ldrb r5, [r7, r5]
    lsl(r5, r5, 4)
    data(2, 0x4465)  # add r5, r12
    data(2, 0xCD38)  # ldmia r5, {r3, r4, r5}
    add(r0, r0, r0)
    add(r0, r0, r3)
    add(r1, r1, r1)
    add(r1, r1, r4)
    add(r2, r2, r2)
    add(r2, r2, r5)

    ldrh(r5, [r6, 8])
    data(2, 0x5D7D)  # ldrb r5, [r7, r5]
    lsl(r5, r5, 4)
    data(2, 0x4465)  # add r5, r12
    data(2, 0xCD38)  # ldmia r5, {r3, r4, r5}
    add(r0, r0, r0)
    add(r0, r0, r3)
    add(r1, r1, r1)
    add(r1, r1, r4)
    add(r2, r2, r2)
    add(r2, r2, r5)

    ldrh(r5, [r6, 10])
    data(2, 0x5D7D)  # ldrb r5, [r7, r5]
    lsl(r5, r5, 4)
    data(2, 0x4465)  # add r5, r12
    data(2, 0xCD38)  # ldmia r5, {r3, r4, r5}
    add(r0, r0, r0)
    add(r0, r0, r3)
    add(r1, r1, r1)
    add(r1, r1, r4)
    add(r2, r2, r2)
    add(r2, r2, r5)

    ldrh(r5, [r6, 12])
    data(2, 0x5D7D)  # ldrb r5, [r7, r5]
    lsl(r5, r5, 4)
    data(2, 0x4465)  # add r5, r12
    data(2, 0xCD38)  # ldmia r5, {r3, r4, r5}
    add(r0, r0, r0)
    add(r0, r0, r3)
    add(r1, r1, r1)
    add(r1, r1, r4)
    add(r2, r2, r2)
    add(r2, r2, r5)

    ldrh(r5, [r6, 14])
    data(2, 0x5D7D)  # ldrb r5, [r7, r5]
    lsl(r5, r5, 4)
    data(2, 0x4465)  # add r5, r12
    data(2, 0xCD38)  # ldmia r5, {r3, r4, r5}
    add(r0, r0, r0)
    add(r0, r0, r3)
    add(r1, r1, r1)
    add(r1, r1, r4)
    add(r2, r2, r2)
    add(r2, r2, r5)

    mov(r5, r8)
    mov(r4, r14)
    add(r3, r4, r4)
    strb(r0, [r5, 0])
    lsr(r0, r0, 8)
    data(2, 0x5528)  # strb r0, [r5, r4]
    lsr(r0, r0, 8)
    add(r5, r5, r3)
    strb(r0, [r5, 0])
    lsr(r0, r0, 8)
    data(2, 0x5528)  # strb r0, [r5, r4]
    add(r5, r5, r3)
    strb(r1, [r5, 0])
    lsr(r1, r1, 8)
    data(2, 0x5529)  # strb r1, [r5, r4]
    lsr(r1, r1, 8)
    add(r5, r5, r3)
    strb(r1, [r5, 0])
    lsr(r1, r1, 8)
    data(2, 0x5529)  # strb r1, [r5, r4]
    add(r5, r5, r3)
    strb(r2, [r5, 0])
    lsr(r2, r2, 8)
    data(2, 0x552A)  # strb r2, [r5, r4]
    lsr(r2, r2, 8)
    add(r5, r5, r3)
    strb(r2, [r5, 0])
    lsr(r2, r2, 8)
    data(2, 0x552A)  # strb r2, [r5, r4]

    add(r6, 16)
    mov(r0, 1)
    data(2, 0x4480)  # add r8, r0
    data(2, 0x45C8)  # cmp r8, r9
    beq(done)
    b(group)

    label(done)
    pop({r4, r5})
    mov(r8, r4)
    mov(r9, r5)
