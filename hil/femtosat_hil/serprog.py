"""The public path of the server that lets flashrom drive the flash."""

from femtosat_hil.devices.flash.serprog import SerprogServer

__all__ = ["SerprogServer"]
