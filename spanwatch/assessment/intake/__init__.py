"""Storing counted inputs, so that each sample and each vehicle counts once."""
