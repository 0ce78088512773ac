"""From a regional table to a normative map."""
