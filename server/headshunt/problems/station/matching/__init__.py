"""Which arriving unit leaves on which departure."""
