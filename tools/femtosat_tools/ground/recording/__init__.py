"""A software receiver: SDR recordings in, frames and their measurements out.

`session` is the way in. A `reader` takes samples from their container to the `receiver`, which
uses `resample`, `search`, `burst` or `audio`, and `soft`. scipy is imported only once a recording
turns up. See docs/recordings.md.
"""
