"""One TMP117 on each accelerometer."""
