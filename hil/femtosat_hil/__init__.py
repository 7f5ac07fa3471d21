"""The bench: emulated chips, the world they sense, faults, traces and the self-test."""
