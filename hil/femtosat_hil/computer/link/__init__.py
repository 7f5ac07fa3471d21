"""The board link, over which a program or a microcontroller calls the board."""
