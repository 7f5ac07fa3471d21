"""The pytest plugin, which gives each test a bench."""
