"""Between standard uncertainties and the intervals that they stand for."""

import math

COVERAGE_FACTOR = 2.0
"""The k of every expanded uncertainty that we publish."""
RECTANGULAR = math.sqrt(3)
"""The half-width of a rectangular distribution, in standard deviations."""
