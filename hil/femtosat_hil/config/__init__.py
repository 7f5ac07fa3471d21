"""The bench file: one module for each group of TOML tables."""
