"""An exam's timeline, and the choice of segments on it."""
