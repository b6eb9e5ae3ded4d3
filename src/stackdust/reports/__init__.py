"""What people read about one test, taken from the published warehouse."""
