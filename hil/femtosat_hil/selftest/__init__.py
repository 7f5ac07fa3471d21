"""The flat-sat checkout: named measurements of every device, each with its limits."""
