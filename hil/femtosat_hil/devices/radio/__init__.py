"""The Si4455 radio, and the WDS headers that configure it."""
