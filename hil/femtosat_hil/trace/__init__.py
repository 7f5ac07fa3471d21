"""Bus traffic: keep the latest, record it all, and replay it into the flight code."""

from femtosat_hil.trace.recent import RecentTraffic

__all__ = ["RecentTraffic"]
