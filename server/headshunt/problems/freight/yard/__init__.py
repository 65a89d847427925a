"""The working plan of a hump or flat yard."""
