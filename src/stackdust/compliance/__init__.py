"""Limits, decision rules, the worst case, breaches, approvals and history."""
