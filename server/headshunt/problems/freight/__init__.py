"""Freight yards: the working plan, train marshalling and multistage sorting."""
