"""Bytes to records and problems."""
