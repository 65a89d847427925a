"""Multistage sorting of cars into a required order."""
