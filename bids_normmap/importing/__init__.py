"""A hospital's export into BIDS, without what identifies the patient."""
