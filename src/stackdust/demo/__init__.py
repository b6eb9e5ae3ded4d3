"""A seeded, synthetic estate of plants, and the files that testing it would give."""
