"""The public path of the calibration file's reader and writer."""

from femtosat_hil.devices.accelerometers.calibration_file import calibration_text, load_calibration

__all__ = ["calibration_text", "load_calibration"]
