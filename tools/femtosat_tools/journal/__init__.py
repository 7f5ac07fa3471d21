"""What happened in a flight, and how each part fared. The console and the reports both show it."""
