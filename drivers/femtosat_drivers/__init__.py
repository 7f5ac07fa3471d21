"""Bus and clock protocols, their Linux back ends, and one module for each chip."""
