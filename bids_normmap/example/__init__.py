"""A simulated BIDS cohort with known answers."""
