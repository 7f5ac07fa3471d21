"""What the emulated chips sense: an orbit down to re-entry, or a table in a laboratory."""
