"""A plain function for each stage and command, free of Dagster."""
