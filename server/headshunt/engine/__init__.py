"""Runs one solve: dispatch, budget, progress and worker processes."""
