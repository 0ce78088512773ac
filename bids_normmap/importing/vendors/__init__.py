"""Formats that hospitals export and BIDS does not allow."""
