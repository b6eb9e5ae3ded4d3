"""Plans a stack's next test."""
