"""The Si4455, written from its documents and not from the driver."""
