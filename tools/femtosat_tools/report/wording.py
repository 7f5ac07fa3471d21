"""Counts in words."""


def counted(count: int, noun: str) -> str:
    """Such as "no gaps", "1 gap" or "1,200 gaps"."""
    return f"{f'{count:,}' if count else 'no'} {noun}{'s' * (count != 1)}"
