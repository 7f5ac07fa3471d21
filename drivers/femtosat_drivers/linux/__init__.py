"""The buses of `femtosat_drivers.bus` on Linux. Each imports its package only when opened."""
