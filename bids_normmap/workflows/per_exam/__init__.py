"""The steps of one exam."""
