"""Recorded or simulated traffic, played as a logger would send it."""
