"""Delivering what the ledger holds to InfluxDB, to recipients and to exported files."""
