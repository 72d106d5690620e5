"""Counting the cycles of files and messages, with neither the ledger nor Beam."""
