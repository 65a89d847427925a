"""The only modules that import a solver. Each offers the same `solve`."""
