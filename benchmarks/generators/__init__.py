"""Seeded generators of synthetic instances."""
