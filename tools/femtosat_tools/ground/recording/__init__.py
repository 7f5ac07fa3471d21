"""A software receiver: SDR recordings in, frames and their measurements out.

`intake` is the way in. A `reader` takes samples from their container to the `receiver`, which
uses `resample`, `search`, `burst` or `audio`, and `soft`. See docs/recordings.md.

Importing scipy takes as long as decoding ten seconds of signal, so only `diagnosis` uses it.
Transforms are "ortho" because numpy then keeps to single precision.
"""
