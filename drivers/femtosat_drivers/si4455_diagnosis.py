"""What an Si4455's silence or nonsense points to, in words for an error."""

from femtosat_drivers.si4455_commands import Opcode

_PATCH_OPCODES = (Opcode.PATCH_IMAGE, Opcode.PATCH_ARGS, *range(0xE0, 0xF0))


def is_blank(reply: bytes) -> bool:
    """Whether it is one value throughout, as from a stuck line or a chip that is not running."""
    return reply.count(reply[0]) == len(reply)


def wrong_part(reply: bytes) -> str:
    """Why PART_INFO might have given this reply."""
    if not is_blank(reply):
        return f"it says it is part {reply[1:3].hex().upper()}; check its MISO wire and chip select"
    if reply[0] == 0xFF:
        return "it reads as part FFFF, so MISO is stuck high; check that wire and chip select"
    # CTS has just read FF, so the line does move.
    return f"every reply on MISO is {reply[0]:02X}; check its supply, its crystal and that wire"


def no_cts(poll: bytes, loading: int | None = None) -> str:
    """`poll` is the last one's MISO, and `loading` the configuration's opcode that it waited on."""
    if poll[1]:
        return (
            f"the Si4455 gives no CTS, and MISO reads {poll[1]:02X} in its place: "
            "check that wire, chip select and the SPI clock"
        )
    if loading == Opcode.POWER_UP:
        return (
            "the Si4455 did not boot: it answered until POWER_UP, and gives no CTS after it\n"
            "Check that the header's crystal or TCXO setting is the module's, "
            "and that any patch is the one that WDS made with it."
        )
    if loading in _PATCH_OPCODES:
        return (
            "the Si4455 did not boot: it gives no CTS part way through its patch\n"
            "Copy si4455_patch.h from WDS again, and check the chip's supply and MISO."
        )
    return (
        "the Si4455 gives no CTS, and MISO stays low: "
        "check that wire, the chip's supply, its SDN wire and the other SPI wires"
    )
