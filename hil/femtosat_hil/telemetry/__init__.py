"""What a test can see of a flight: its records, its flash, and what the stations heard."""
