"""The live sources of `watch`: folders and message brokers."""
