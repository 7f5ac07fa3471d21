"""Reads and writes the kinds of file that belong to no device: text, sheets and JUnit XML."""
