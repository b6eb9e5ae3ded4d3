"""A batch of staged tests in, their tables out. Nothing here reads or writes a file."""
