"""Mutation testing of the metrology and the rules: `make mutants`.

Each fault must fail a test. One that does not is tried on a corpus of tests near their limits, where it must change no
verdict, status, result or uncertainty.
"""

import argparse
import compileall
import multiprocessing
import os
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tools.mutation import trial
from tools.mutation.corpus import differences
from tools.mutation.mutants import PACKAGE, ROOMS, mutants
from tools.mutation.trial import apart

SUITES = sorted(str(path) for room in ROOMS for path in Path("tests", room).glob("test_*.py"))
LEAST_KILLED = 0.9
_PRELOADED = ["pytest", "GTC", "iapws", "duckdb", "pyarrow", "stackdust.staging.stage", "tools.mutation.trial"]


def main():
    parser = argparse.ArgumentParser(prog="python -m tools.mutation", description=__doc__)
    parser.add_argument("names", nargs="*", help="only these files, such as gas.py")
    parser.add_argument("--again", type=Path, metavar="LOG", help="only the survivors that an earlier run printed")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    chosen = [
        mutant
        for mutant in mutants()
        if mutant.path.name in (options.names or [mutant.path.name])
        and (not options.again or f"{mutant}\n" in options.again.read_text(encoding="utf-8"))
    ]
    os.environ.update(POLARS_MAX_THREADS="1", OPENBLAS_NUM_THREADS="1", PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    compileall.compile_dir(PACKAGE, quiet=1)
    multiprocessing.set_forkserver_preload(_PRELOADED)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(options.jobs) as pool:
        cache, kills = Path(folder), defaultdict(Counter)
        if failing := apart(trial.first_failing, None, cache, SUITES):
            sys.exit(f"The tests fail with no fault planted: {failing}")
        sound = apart(trial.verdicts, None, cache)

        def fate(mutant):
            likeliest = sorted(SUITES, key=lambda suite: -kills[mutant.path][suite])
            if suite := apart(trial.first_failing, mutant, cache, likeliest):
                kills[mutant.path][suite] += 1
                return "killed"
            found = apart(trial.verdicts, mutant, cache)
            return "MATTERS" if found == "crashed" or differences(found, sound) else "survived"

        fates = Counter()
        for number, (mutant, outcome) in enumerate(zip(chosen, pool.map(fate, chosen), strict=True), 1):
            fates[outcome] += 1
            if outcome != "killed":
                print(f"{number}/{len(chosen)} {outcome} {mutant}", flush=True)
    print(
        f"{fates['killed']} of {len(chosen)} mutants died ({fates['killed'] / len(chosen):.1%}). "
        f"{fates['MATTERS']} of the survivors change an outcome of the {len(sound)} in the corpus."
    )
    sys.exit(fates["killed"] < LEAST_KILLED * len(chosen) or fates["MATTERS"] > 0)


if __name__ == "__main__":
    main()
