"""Running tasks side by side, safely, and saying how they ended."""
