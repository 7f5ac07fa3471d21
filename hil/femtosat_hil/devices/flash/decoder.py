"""The M25P64's bytes in the words of its data sheet, for traces.

Any bytes at all can be described. An empty `reply` is one that never came.
"""

from femtosat_drivers import m25p64
from femtosat_hil.devices.wording import brief, exchange, name_of, size


def describe(sent: bytes, reply: bytes) -> str:
    opcodes, opcode = m25p64.Opcode, sent[0]
    name = name_of(opcodes, opcode)
    if opcode in (opcodes.PP, opcodes.READ, opcodes.FAST_READ, opcodes.SE) and len(sent) >= 4:
        command = f"{name} 0x{sent[1:4].hex().upper()}"
        count = max(len(sent) - (5 if opcode == opcodes.FAST_READ else 4), 0)
        return command if opcode == opcodes.SE and not count else f"{command}, {size(count)}"
    if opcode == opcodes.RDSR and len(reply) > 1:
        flags = [str(flag.name) for flag in m25p64.Status if reply[1] & flag]
        return " ".join([name, "->", brief(reply[1:2]), *flags])
    if opcode in (opcodes.RDSR, opcodes.RDID, opcodes.RES):
        return exchange(name, b"", reply[4 if opcode == opcodes.RES else 1 :])
    return exchange(name, sent[1:], b"")
