"""The whole bench file: the mission's tables, and one for each device."""
