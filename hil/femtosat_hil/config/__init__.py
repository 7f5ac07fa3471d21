"""The bench file's loader, and the tables that belong to no device."""
