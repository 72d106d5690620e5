"""Forecasting a section's remaining life from what the ledger holds."""
