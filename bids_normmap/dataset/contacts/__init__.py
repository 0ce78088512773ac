"""Contacts: their names, coordinates and spaces."""
