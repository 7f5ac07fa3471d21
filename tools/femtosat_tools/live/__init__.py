"""The live console and the KISS server: a flight or a station, watched and steered as it runs."""
