"""The Venus838FLPx receiver, or a recorded log in its place."""
