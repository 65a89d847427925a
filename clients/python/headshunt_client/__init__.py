"""The Python client of the Headshunt service."""
