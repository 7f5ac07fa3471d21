"""The ADS1263's bytes in the words of its data sheet, for traces.

Any bytes at all can be described. An empty `reply` is one that never came.
"""

from femtosat_drivers import ads1263
from femtosat_hil.devices.wording import brief, exchange, name_of


def describe(sent: bytes, reply: bytes) -> str:
    opcodes, opcode = ads1263.Opcode, sent[0]
    if opcode & 0xE0 in (opcodes.RREG, opcodes.WREG) and len(sent) > 2:
        command = f"{opcodes(opcode & 0xE0).name} {name_of(ads1263.Register, opcode & 0x1F)}"
        if opcode & 0xE0 == opcodes.RREG:
            return exchange(command, b"", reply[2:])
        return exchange(command, sent[2:], b"")
    if opcode == opcodes.RDATA1 and len(sent) >= 7:
        text = "RDATA1"
        if reply:
            code = int.from_bytes(reply[2:6], signed=True)
            text += f" -> status {brief(reply[1:2])}, code {code}"
        # The driver selects the next channel in the same chip-select period.
        following = sent[7:]
        if following and following[0] != opcodes.RDATA1:
            return f"{text}; {describe(following, reply[7:])}"
        return text
    return exchange(name_of(opcodes, opcode), sent[1:], b"")
