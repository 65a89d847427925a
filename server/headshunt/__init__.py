"""Checked plans for railway stations, depots and yards."""
