"""Builds, audits, publishes and opens warehouse.duckdb."""
