"""How many more trains a yard can serve, and what limits them."""
