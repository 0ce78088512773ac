"""Figures, and the pages that show them."""

import logging

# It manages without a home to write to, but says so at every import.
logging.getLogger("matplotlib").setLevel(logging.ERROR)
