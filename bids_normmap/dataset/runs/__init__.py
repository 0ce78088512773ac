"""One run: its channels, its events and its place in time."""
