"""Spikes, sleep, artefacts and faulty channels. Arrays in, findings out."""
