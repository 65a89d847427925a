"""Reads and writes the files that people and other programs keep."""
