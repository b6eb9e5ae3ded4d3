"""Dagster definitions: the job, its schedule, sensors and instance."""
