"""Atlases, coordinate spaces, and the region of each contact."""
