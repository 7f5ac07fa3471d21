"""The flight software: record, packet, flash log, downlink, health and the 1 Hz loop."""
