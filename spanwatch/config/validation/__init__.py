"""Checks that involve several keys of a bridge file, and checks of recorded events."""
