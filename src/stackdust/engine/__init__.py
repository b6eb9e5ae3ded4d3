"""Links, computes and judges any set of tests."""
