"""Building the engineering models from the keys of a bridge file."""
