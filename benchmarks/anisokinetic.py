"""The anisokinetic factors of 100,000 runs, each with its own ratio, nozzle and velocity."""

import numpy as np
import polars as pl

from stackdust.metrology.anisokinetic import GROUPS, anisokinetic_factors

RUNS = 100_000

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    runs = pl.DataFrame(
        {
            "isokinetic_pct": rng.uniform(70, 130, RUNS),
            "velocity_m_s": rng.uniform(3, 30, RUNS),
            "nozzle_diameter_mm": rng.uniform(4, 25, RUNS),
            "dust_group": rng.choice(list(GROUPS), RUNS),
        }
    ).with_row_index("run_id")
    runs = runs.with_columns(pl.lit(None, pl.Float64).alias(f"dust_density_{end}_kg_m3") for end in ("min", "max"))
    assert len(anisokinetic_factors(runs, runs)) == RUNS
