"""Weighed vehicles, influence lines, and the moments and shears that traffic causes."""
