"""Fields, units and tables, each declared once."""
