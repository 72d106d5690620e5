"""The cross-section: its bars and tendons, and the stress in each under a given signal."""
