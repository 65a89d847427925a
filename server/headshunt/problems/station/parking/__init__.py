"""Trains to tracks."""
