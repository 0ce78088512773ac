"""From scalp EEG to cortical regions: the head, the sensors on it, and the inverse."""
