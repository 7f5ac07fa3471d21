"""Schedules faults and holds parts to their limits, for whatever devices there are."""
