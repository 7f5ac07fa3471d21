"""The receiver, written from its manuals and not from the driver."""
