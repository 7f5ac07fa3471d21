"""An LIS3MDL magnetometer, as a plug-in for the femtosat bench."""
