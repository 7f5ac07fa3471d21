"""The ground decoder: captures and flash images in, tables out. See docs/decoding.md."""

from femtosat_tools.ground.decoder import Decoded as Decoded
from femtosat_tools.ground.decoder import decode as decode
from femtosat_tools.ground.decoder import packed_records as packed_records
from femtosat_tools.ground.summary import Coverage, Gap, Summary

__all__ = ["Coverage", "Gap", "Summary"]
