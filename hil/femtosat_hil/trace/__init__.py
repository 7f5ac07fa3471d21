"""Bus traffic: keep the latest, record it all, and replay it into the flight code."""

from femtosat_hil.replay.playback import ReplayMismatchError
from femtosat_hil.replay.replayer import replay
from femtosat_hil.trace.recent import RecentTraffic
from femtosat_hil.trace.recorder import TraceRecorder

__all__ = ["RecentTraffic", "ReplayMismatchError", "TraceRecorder", "replay"]
