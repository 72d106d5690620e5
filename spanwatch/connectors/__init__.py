"""Clients for outside systems: the live sources, InfluxDB, recipients and Prometheus."""
