"""Rebuild the atlas: `python benchmarks/atlas.py simulate|series|table [NAME ...]`.

The models are the job files in jobs/atlas/. A model's seed is the CRC-32 of its name, so there is
no seed to choose.
"""

import argparse
import json
import time
import zlib
from pathlib import Path

from rsahpc.analysis.simulation import simulate

from rsahpc.job import load_model

ROOT = Path(__file__).resolve().parent.parent
JOBS = ROOT / "jobs" / "atlas"
SIMULATED = ROOT / "series" / "simulated.json"


def run_simulation(name):
    start = time.process_time()
    result = simulate(load_model(JOBS / f"{name}.yaml"), zlib.crc32(name.encode()))
    rows = json.loads(SIMULATED.read_text()) if SIMULATED.exists() else {}
    rows[name] = {
        "coverage": result.coverage,
        "standard_error": result.uncertainty,
        "seed": result.seed,
        "samples": result.samples,
        "cpu_seconds": round(time.process_time() - start, 1),
        "sizes": [[size.sites, size.coverage, size.uncertainty] for size in result.sizes],
    }
    lines = (f"  {json.dumps(key)}: {json.dumps(row)}" for key, row in sorted(rows.items()))
    SIMULATED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("step", choices=["simulate"])
    parser.add_argument("names", nargs="*", default=sorted(p.stem for p in JOBS.glob("*.yaml")))
    arguments = parser.parse_args()
    for name in arguments.names:
        run_simulation(name)


if __name__ == "__main__":
    main()
