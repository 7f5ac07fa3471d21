"""Import paths of release 1.0. Each emulator lives in its folder of `devices`."""
