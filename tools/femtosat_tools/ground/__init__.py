"""The ground decoder: captures and flash images in, tables out. See docs/decoding.md."""

from femtosat_tools.ground.decoder import Decoded, decode, packed_records
from femtosat_tools.ground.summary import Coverage, Gap, Summary

__all__ = ["Coverage", "Decoded", "Gap", "Summary", "decode", "packed_records"]
