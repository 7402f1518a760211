"""The dashboard: one page that holds no data, and reads the job through the HTTP API."""
