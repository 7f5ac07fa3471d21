"""What the flight computer is wired to: its clock, emulated wires, the host's buses, the supply."""
