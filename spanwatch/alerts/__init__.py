"""Alert rules, and the life of an alert. Start with `registry.py`, which lists the rules."""
