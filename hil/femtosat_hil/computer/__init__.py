"""The flight computer: it boots, watches and resets the software, and keeps the ledger."""
