"""Runs flight software against a trace in place of a bench."""
