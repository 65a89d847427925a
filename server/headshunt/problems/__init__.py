"""The problem families. Each reads, checks and solves its own problems."""
