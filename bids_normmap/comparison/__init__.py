"""Maps, and the results of several runs, side by side."""
