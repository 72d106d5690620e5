"""Example bridges with simulated measurements, the bridge-file template, and playback."""
