"""Readers of published benchmark files, one per kind."""
