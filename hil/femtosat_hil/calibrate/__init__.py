"""Measures the accelerometers' errors and fits the calibration that removes them."""
