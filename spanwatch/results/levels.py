"""The levels of an alert, mildest first. They are our own."""

LEVELS = ("notice", "warning", "critical", "emergency")
