"""Records to runs: versions, revisions, weighings, permits and calibrations in force."""
