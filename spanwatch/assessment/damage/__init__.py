"""Deriving each bar's hourly damage from what the ledger holds."""
