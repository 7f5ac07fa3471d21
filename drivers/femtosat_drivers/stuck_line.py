"""Names a data line that is stuck, from the bytes that it gave."""


def stuck_line(line: str, reply: bytes) -> str:
    """A diagnosis if no bit of `reply` differs from the others, and otherwise nothing."""
    if not reply.strip(b"\x00"):
        return f"{line} is stuck low, or nothing drives it"
    if not reply.strip(b"\xff"):
        return f"{line} is stuck high, or nothing drives it"
    return ""
