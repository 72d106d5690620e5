"""Summarising a bridge's damage as its status, with notes, checks and alerts."""
