"""A section's configuration over time, from its bridge file and the recorded events."""
