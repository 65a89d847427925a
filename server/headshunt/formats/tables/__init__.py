"""Any request or result as tables, laid out from the contract's descriptors."""
