"""Scores against a normative map, and what they say about surgery."""
