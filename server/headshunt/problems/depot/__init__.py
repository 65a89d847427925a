"""Depot nights: the order of work, tracks and sections for multiple units."""
