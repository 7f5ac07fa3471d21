"""Each chip's bytes in the words of its data sheet.

Any bytes at all can be described. An empty `reply` is one that never came.
"""

import re
from enum import IntEnum

from femtosat_drivers import ads1263, m25p64, si4455_commands, skytraq, tmp117

_SHOWN_BYTES = 16
_TEXT = re.compile(rb"[ -~\r\n]+")
_MESSAGE = re.compile(rb"\xa0\xa1\x00(.)(.+?).\r\n|[ -~\r\n]{4,}", re.DOTALL)


def flash(sent: bytes, reply: bytes) -> str:
    opcodes, opcode = m25p64.Opcode, sent[0]
    name = _name(opcodes, opcode)
    if opcode in (opcodes.PP, opcodes.READ, opcodes.FAST_READ, opcodes.SE) and len(sent) >= 4:
        command = f"{name} 0x{sent[1:4].hex().upper()}"
        count = max(len(sent) - (5 if opcode == opcodes.FAST_READ else 4), 0)
        return command if opcode == opcodes.SE and not count else f"{command}, {size(count)}"
    if opcode == opcodes.RDSR and len(reply) > 1:
        flags = [str(flag.name) for flag in m25p64.Status if reply[1] & flag]
        return " ".join([name, "->", brief(reply[1:2]), *flags])
    if opcode in (opcodes.RDSR, opcodes.RDID, opcodes.RES):
        return _exchange(name, b"", reply[4 if opcode == opcodes.RES else 1 :])
    return _exchange(name, sent[1:], b"")


def adc(sent: bytes, reply: bytes) -> str:
    opcodes, opcode = ads1263.Opcode, sent[0]
    if opcode & 0xE0 in (opcodes.RREG, opcodes.WREG) and len(sent) > 2:
        command = f"{opcodes(opcode & 0xE0).name} {_name(ads1263.Register, opcode & 0x1F)}"
        if opcode & 0xE0 == opcodes.RREG:
            return _exchange(command, b"", reply[2:])
        return _exchange(command, sent[2:], b"")
    if opcode == opcodes.RDATA1 and len(sent) >= 7:
        text = "RDATA1"
        if reply:
            code = int.from_bytes(reply[2:6], signed=True)
            text += f" -> status {brief(reply[1:2])}, code {code}"
        # The driver selects the next channel in the same chip-select period.
        following = sent[7:]
        if following and following[0] != opcodes.RDATA1:
            return f"{text}; {adc(following, reply[7:])}"
        return text
    return _exchange(_name(opcodes, opcode), sent[1:], b"")


def radio(sent: bytes, reply: bytes) -> str:
    opcodes, opcode = si4455_commands.Opcode, sent[0]
    name = _name(opcodes, opcode)
    if opcode in (opcodes.WRITE_TX_FIFO, opcodes.READ_RX_FIFO):
        return f"{name}, {size(len(sent) - 1)}"
    if opcode == opcodes.READ_CMD_BUFF:
        if len(reply) < 2:
            return name
        return (
            _exchange(f"{name} -> CTS", reply[2:], b"") if reply[1] == 0xFF else f"{name} -> busy"
        )
    if name.startswith("FRR_"):
        return _exchange(name, b"", reply[1:])
    if opcode == opcodes.CHANGE_STATE and len(sent) == 2:
        return f"{name} {_name(si4455_commands.State, sent[1])}"
    if opcode in (opcodes.START_TX, opcodes.START_RX) and len(sent) >= 5:
        return f"{name} channel {sent[1]}, {size(int.from_bytes(sent[3:5]))}"
    if opcode == opcodes.SET_PROPERTY and len(sent) > 4:
        return _exchange(f"{name} 0x{sent[1]:02X}{sent[3]:02X}", sent[4:], b"")
    return _exchange(name, sent[1:], b"")


def thermometer(address: int, sent: bytes, read_count: int, reply: bytes) -> str:
    words = [f"0x{address:02X}", "read" if read_count else "write"]
    if sent:
        words.append(_name(tmp117.Register, sent[0]))
    text = _exchange(" ".join(words), sent[1:], reply)
    if sent == bytes([tmp117.Register.TEMP_RESULT]) and len(reply) == 2:
        return f"{text} ({int.from_bytes(reply, signed=True) / 128:.2f} C)"
    return text


def gnss(data: bytes) -> str:
    """Whole binary messages by name, text in quotes, and anything else in hex."""
    if _TEXT.fullmatch(data):
        return repr(data.decode())
    parts = []
    position = 0
    while match := _MESSAGE.search(data, position):
        parts.append(brief(data[position : match.start()]))
        position = match.end()
        if match[1] is None:
            parts.append(repr(match[0].decode()))
            continue
        # The length says where a message ends: its payload may hold a line end too.
        start, count = match.start(2), match[1][0]
        payload = data[start : start + count]
        if count and data[start + count + 1 : start + count + 3] == skytraq.FRAME_END:
            parts.append(_exchange(_name(skytraq.MessageId, payload[0]), payload[1:], b""))
            position = start + count + 3
        else:
            parts.append(brief(match[0]))
    parts.append(brief(data[position:]))
    return "; ".join(filter(None, parts))


def brief(data: bytes) -> str:
    text = data[:_SHOWN_BYTES].hex(" ").upper()
    return text if len(data) <= _SHOWN_BYTES else f"{text} ... ({size(len(data))})"


def size(count: int) -> str:
    return "1 byte" if count == 1 else f"{count} bytes"


def _exchange(command: str, arguments: bytes, reply: bytes) -> str:
    text = f"{command} {brief(arguments)}" if arguments else command
    return f"{text} -> {brief(reply)}" if reply else text


def _name(names: type[IntEnum], number: int) -> str:
    try:
        return names(number).name
    except ValueError:
        return f"0x{number:02X}"
