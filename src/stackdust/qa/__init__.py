"""Rule books, and the checks that apply them to each run."""
