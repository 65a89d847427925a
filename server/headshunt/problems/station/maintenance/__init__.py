"""Tasks to crews, tracks and times."""
