"""Parsing delimited text into columns."""
