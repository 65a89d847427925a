"""Train marshalling: grouping cars by destination in one pass."""
