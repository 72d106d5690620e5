"""Readers of rainflow histograms that a logger has counted itself."""
