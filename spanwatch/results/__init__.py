"""The values that the public functions return. Their fields are also the JSON keys."""
