"""The wire format in the languages of other ground software, and the board link in C."""
