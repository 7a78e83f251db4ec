"""Gan and Wang's four tables, the independent truth for both engines."""

from pathlib import Path

FOLDER = Path(__file__).parents[1] / "data" / "published"
MODELS = {
    "square_dimer": ("square", "dimer"),
    "square_monomer": ("square", "monomer-nn"),
    "honeycomb_dimer": ("honeycomb", "dimer"),
    "honeycomb_monomer": ("honeycomb", "monomer-nn"),
}


def read_derivatives(path):
    lines = path.read_text(encoding="utf-8").splitlines()
    return tuple(int(line.split()[1]) for line in lines if not line.startswith("#"))


def stored(name):
    """For orders past the tables. docs/results/records.md says how far two engines agree."""
    return read_derivatives(Path(__file__).parents[2] / "series" / f"{name}.txt")


def published(name):
    return read_derivatives(FOLDER / f"{name}.txt")
