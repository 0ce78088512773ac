"""The protocol's steps, in order."""
