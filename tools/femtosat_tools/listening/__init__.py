"""The parts of `femtosat listen`: three receivers, the capture file and the live display."""
