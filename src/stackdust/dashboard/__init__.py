"""Read-only pages over the published warehouse."""
