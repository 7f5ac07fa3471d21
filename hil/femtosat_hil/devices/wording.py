"""The words that every device's trace decoder is made of."""

from enum import IntEnum

_SHOWN_BYTES = 16


def brief(data: bytes) -> str:
    text = data[:_SHOWN_BYTES].hex(" ").upper()
    return text if len(data) <= _SHOWN_BYTES else f"{text} ... ({size(len(data))})"


def size(count: int) -> str:
    return "1 byte" if count == 1 else f"{count} bytes"


def exchange(command: str, arguments: bytes, reply: bytes) -> str:
    return " ".join(
        filter(None, (command, brief(arguments), f"-> {brief(reply)}" if reply else ""))
    )


def name_of(names: type[IntEnum], number: int) -> str:
    try:
        return names(number).name
    except ValueError:
        return f"0x{number:02X}"
