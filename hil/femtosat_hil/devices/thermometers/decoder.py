"""The TMP117's bytes in the words of its data sheet, for traces.

Any bytes at all can be described. An empty `reply` is one that never came.
"""

from femtosat_drivers import tmp117
from femtosat_hil.devices.wording import exchange, name_of


def describe(sent: bytes, reply: bytes) -> str:
    text = exchange(name_of(tmp117.Register, sent[0]) if sent else "", sent[1:], reply)
    if sent == bytes([tmp117.Register.TEMP_RESULT]) and len(reply) == 2:
        return f"{text} ({int.from_bytes(reply, signed=True) / 128:.2f} C)"
    return text
