"""The channel table, its two sets, and the band power of a set over a stretch of time."""
