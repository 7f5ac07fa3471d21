"""Many satellites that share the stations and the channels. See docs/swarm.md."""
