"""The errors every layer shares. Each message names the cause and, where known, the remedy."""

__all__ = ["DeviceError", "FemtosatError", "InputError"]


class FemtosatError(Exception):
    """Base of every error that the command line reports without a traceback."""


class InputError(FemtosatError, ValueError):
    """A file, setting or argument from the user cannot be used."""


class DeviceError(FemtosatError):
    """A chip or its bus did not behave. Drivers raise nothing else for a hardware fault."""
