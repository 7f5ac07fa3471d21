"""The Si4455's bytes in the words of its documents, for traces.

Any bytes at all can be described. An empty `reply` is one that never came.
"""

from femtosat_drivers import si4455_commands
from femtosat_hil.devices.wording import exchange, name_of, size


def describe(sent: bytes, reply: bytes) -> str:
    opcodes, opcode = si4455_commands.Opcode, sent[0]
    name = name_of(opcodes, opcode)
    if opcode in (opcodes.WRITE_TX_FIFO, opcodes.READ_RX_FIFO):
        return f"{name}, {size(len(sent) - 1)}"
    if opcode == opcodes.READ_CMD_BUFF:
        if len(reply) < 2:
            return name
        return exchange(f"{name} -> CTS", reply[2:], b"") if reply[1] == 0xFF else f"{name} -> busy"
    if name.startswith("FRR_"):
        return exchange(name, b"", reply[1:])
    if opcode == opcodes.CHANGE_STATE and len(sent) == 2:
        return f"{name} {name_of(si4455_commands.State, sent[1])}"
    if opcode in (opcodes.START_TX, opcodes.START_RX) and len(sent) >= 5:
        return f"{name} channel {sent[1]}, {size(int.from_bytes(sent[3:5]))}"
    if opcode == opcodes.SET_PROPERTY and len(sent) > 4:
        return exchange(f"{name} 0x{sent[1]:02X}{sent[3]:02X}", sent[4:], b"")
    return exchange(name, sent[1:], b"")
