"""Many seeded fault scenarios, each checked against the truth."""
