"""Updating a bridge in the ledger, in one transaction: counts, damage, status and alerts."""
