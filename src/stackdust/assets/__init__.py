"""Dagster assets and checks: wiring, no logic."""
