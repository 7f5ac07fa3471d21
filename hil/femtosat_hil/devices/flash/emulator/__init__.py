"""The M25P64, written from its data sheet and not from the driver."""
