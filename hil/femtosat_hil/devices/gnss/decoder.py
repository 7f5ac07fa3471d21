"""The receiver's bytes as sentences and messages, for traces."""

import re

from femtosat_drivers import skytraq
from femtosat_hil.devices.wording import brief, exchange, name_of

_TEXT = re.compile(rb"[ -~\r\n]+")
_MESSAGE = re.compile(rb"\xa0\xa1\x00(.)(.+?).\r\n|[ -~\r\n]{4,}", re.DOTALL)


def describe(data: bytes) -> str:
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
            parts.append(exchange(name_of(skytraq.MessageId, payload[0]), payload[1:], b""))
            position = start + count + 3
        else:
            parts.append(brief(match[0]))
    parts.append(brief(data[position:]))
    return "; ".join(filter(None, parts))
