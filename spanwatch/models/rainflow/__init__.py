"""Rainflow counting of a signal in pieces that merge, and the blocks that result."""
