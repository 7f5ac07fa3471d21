"""Station logs: frames written as text, in a layout that is learnt from the file itself."""
