"""Counting the cycles of files and messages. It uses neither the ledger nor Beam."""
