"""Station logs: frames written as text, in a layout that is learnt from the file itself."""

from femtosat_tools.ground.logs.lines import is_dated, looks_like_text
from femtosat_tools.ground.logs.reader import read_log, shows_frames

__all__ = ["is_dated", "looks_like_text", "read_log", "shows_frames"]
