"""Rule books, QA checks, statuses and verdicts."""
