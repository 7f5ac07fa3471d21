"""Three SDI 2276 accelerometers, the ADS1263 that reads them, and their calibration."""
