"""The digest of each night, and its delivery."""
