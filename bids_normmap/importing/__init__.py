"""Convert a hospital's export to BIDS, and remove the patient's identifiers."""
