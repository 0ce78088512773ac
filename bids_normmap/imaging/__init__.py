"""A patient's own scans: registration, contacts in a CT, cavities and masks."""
