"""From signals to features. Arrays in, arrays out."""
