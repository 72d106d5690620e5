"""Grafana’s dashboard and alert rules for the InfluxDB series, as provisioning files."""
