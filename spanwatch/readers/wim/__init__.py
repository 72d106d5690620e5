"""The file formats of weigh-in-motion stations."""
