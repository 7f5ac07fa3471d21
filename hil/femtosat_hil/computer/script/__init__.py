"""Hosts an unmodified Raspberry Pi or CircuitPython script, in a process of its own."""
