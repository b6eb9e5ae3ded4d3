"""Bytes to validated records and findings."""
