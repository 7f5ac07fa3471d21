"""The wire format in the languages of other ground software, all made from the field tables."""
