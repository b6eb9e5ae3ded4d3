"""Blank templates for field teams, labs and registers."""
