"""The version of Spanwatch."""

__version__ = "0.1.0"
