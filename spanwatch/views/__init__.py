"""What people read: the queries, tables and charts behind the pages, the report and Grafana."""
