"""The M25P64 that holds the log."""
