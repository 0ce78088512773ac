"""Figures, and the pages that show them."""

import logging

# matplotlib works without a writable home folder, but warns of it at every import.
logging.getLogger("matplotlib").setLevel(logging.ERROR)
