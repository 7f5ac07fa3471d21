"""Flying a bench from start to finish, and accounting for every second of it."""
