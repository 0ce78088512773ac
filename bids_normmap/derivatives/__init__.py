"""Where outputs lie, and how they are written and read back."""
