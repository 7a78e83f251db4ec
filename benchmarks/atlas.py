"""Rebuild the atlas: `python benchmarks/atlas.py series|simulate|table [NAME ...]`.

The models are the job files in jobs/atlas/, each with its title on its first line. A model's seed
is the CRC-32 of its name, so there is no seed to choose.
"""

import argparse
import json
import re
import subprocess
import sysconfig
import time
import zlib
from pathlib import Path

from rsahpc.analysis import pade, read_series, simulate
from rsahpc.analysis.estimates import Estimate, measured
from rsahpc.job import load_model

ROOT = Path(__file__).resolve().parent.parent
JOBS = ROOT / "jobs" / "atlas"
SIMULATED = ROOT / "series" / "simulated.json"
PAGE = ROOT / "docs" / "atlas.md"
HEADING = "| model | order | engine | CPU s | series | simulation | gap |\n"


def run(program, *arguments):
    subprocess.run([Path(sysconfig.get_path("scripts"), program), *arguments], cwd=ROOT, check=True)


def compute_series(name):
    job = f"jobs/atlas/{name}.yaml"
    run("rsahpc-run", job)
    quantity = "coverage" if load_model(ROOT / job).observable.kind == "species" else "vacancy"
    form = ["--to", "t", "--quantity", quantity, "--format", "text"]
    output = f"series/{name}.txt"
    run("rsa-analyze", "transform", "--series", f"{name}.h5", *form, "--output", output)


def simulations():
    return json.loads(SIMULATED.read_text()) if SIMULATED.exists() else {}


def run_simulation(name):
    start = time.process_time()
    result = simulate(load_model(JOBS / f"{name}.yaml"), zlib.crc32(name.encode()))
    rows = simulations()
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


def table_row(name):
    title = (JOBS / f"{name}.yaml").read_text("utf-8").splitlines()[0].removeprefix("# ")
    series = read_series(ROOT / "series" / f"{name}.txt")
    result, simulated = pade(series), simulations()[name]
    value, error = simulated["coverage"], simulated["standard_error"]
    estimate, gap = "too short to estimate", ""
    if result.coverage is not None:
        estimate = Estimate(result.coverage, result.uncertainty)
        gap = f"{abs(float(result.coverage) - value) / (float(result.uncertainty) + 3 * error):.2f}"
    cells = (
        f"[{title}](../jobs/atlas/{name}.yaml)",
        f"[{series.order}](../series/{name}.txt)",
        series.provenance["engine"],
        f"{series.provenance['cpu_seconds']:.0f}",
        estimate,
        measured(value, error),
        gap,
    )
    return f"| {' | '.join(map(str, cells))} |\n"


def write_table(names):
    rule = "|---|--:|---|--:|---|---|--:|\n"
    table = HEADING + rule + "".join(sorted(map(table_row, names), key=str.lower))
    old = re.compile(re.escape(HEADING) + r"(\|.*\n)*")
    PAGE.write_text(old.sub(lambda _: table, PAGE.read_text("utf-8")), "utf-8")
    print(table)


def main():
    steps = {"series": compute_series, "simulate": run_simulation}
    every_name = sorted(path.stem for path in JOBS.glob("*.yaml"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("step", choices=[*steps, "table"])
    parser.add_argument("names", nargs="*", help="default: all; the table always holds all")
    arguments = parser.parse_args()
    if arguments.step == "table":
        write_table(every_name)
    else:
        for name in arguments.names or every_name:
            steps[arguments.step](name)


if __name__ == "__main__":
    main()
