"""Random small models: the kernel, cut up in any way, against plain Python with no symmetry."""

from collections import Counter
from dataclasses import replace
from fractions import Fraction
from math import comb

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support.hierarchy_runs import atoms_of, listed, plain, plan_of, series

from rsahpc.engines.hierarchy.reference import Remainders
from rsahpc.errors import RunError
from rsahpc.job.build import build_model
from rsahpc.model.data import Bond, Lattice, Model, Placement, Site
from rsahpc.model.geometry import mapped, shape_of
from rsahpc.model.observables import SpeciesCoverage, Vacancy, VacantSites, Variance
from rsahpc.model.symmetry.groups import lattice_symmetries

NAMED = ["chain", "ladder", "square", "triangular", "honeycomb", "kagome", "cubic"]
RATES = st.sampled_from([Fraction(1), Fraction(2), Fraction(3, 7), Fraction(10**11 + 3, 10**12)])
SHARES = st.sampled_from([Fraction(0), Fraction(0), Fraction(2, 5)])
ONE_SIDED = {"covers": [[0, 0]], "needs_vacant": [[2, 0]], "orientations": "fixed", "rate": "3/7"}
# The reference's time is about this many terms.
MOST_TERMS = 4000


def sites_of(lattice, reach):
    cells = st.tuples(*[st.integers(-reach, reach)] * lattice.dimension)
    return st.builds(Site, cells, st.integers(0, lattice.sites - 1))


@st.composite
def lattices(draw):
    if draw(st.booleans()):
        return build_model(draw(st.sampled_from(NAMED)), "dimer").lattice
    dimension, numbers = draw(st.integers(1, 3)), draw(st.integers(1, 3))
    axes = [tuple(int(i == j) for j in range(dimension)) for i in range(dimension)]
    cells = st.tuples(*[st.integers(-1, 1)] * dimension)
    bonds = [Bond(0, 0, axis) for axis in axes]
    bonds += [Bond(draw(st.integers(0, end - 1)), end, draw(cells)) for end in range(1, numbers)]
    return Lattice(dimension, numbers, tuple(bonds))


@st.composite
def models(draw):
    lattice = draw(lattices())
    near = sites_of(lattice, 2 if lattice.dimension == 1 else 1)
    found = {}
    for species in "ab"[: draw(st.integers(1, 2))]:
        covers = draw(st.sets(near, min_size=1, max_size=3))
        shape = shape_of(covers, draw(st.lists(near, max_size=2)))
        group = lattice_symmetries(lattice)
        group = group if len(group) <= 12 and draw(st.booleans()) else group[:1]
        rate = draw(RATES)
        for image in (mapped(shape, symmetry) for symmetry in group):
            found.setdefault(image, Placement(image.covers, image.needs, rate, species))
    observed = shape_of(draw(st.sets(sites_of(lattice, 2), min_size=1, max_size=3))).covers
    observables = [Vacancy(), VacantSites(observed), SpeciesCoverage(species="a")]
    if lattice.dimension == 1 and len(found) <= 2:
        observables.append(Variance())
    observable, share = draw(st.sampled_from(observables)), draw(SHARES)
    return Model(lattice, tuple(found.values()), observable, precovered=share)


def affordable_order(model):
    fan = max(Counter(site.number for p in model.placements for site in p.covers).values())
    order, terms = 2, 2 * fan**2 * (300 if model.observable.kind == "variance" else 1)
    terms *= 3 if model.precovered else 1
    while order < 8 and (terms := terms * (1 + 1.5 * fan)) < MOST_TERMS:
        order += 1
    return order


def check(model, data):
    order = affordable_order(model)
    expected = plain(model, order)
    assert series(model, order) == expected
    for atoms in atoms_of(model, order):
        assert series(model, order, data.draw(st.integers(0, order - 1)), atoms) == expected
    # Past the reference's reach, the levels checked just now are the oracle of the recursion.
    for deeper in order + 2, order + 1:
        if sum(plan_of(model, deeper, leaves=deeper)["seconds"]) < 0.05:
            assert series(model, deeper, leaves=1) == listed(model, deeper)
            break


@settings(max_examples=25, phases=[Phase.generate])
@given(models(), st.data())
def test_random_models(model, data):
    check(model, data)


@pytest.mark.slow
@settings(max_examples=200, phases=[Phase.generate])
@given(models(), st.data())
def test_many_random_models(model, data):
    check(model, data)


@pytest.mark.parametrize(
    ("lattice", "particle", "order"),
    [
        ("square", {"rod": 3}, 4),
        ("square", {"block": 2}, 5),
        ("triangular", "dimer", 5),
        ("cubic", {"block": 2}, 3),
        ("bcc", "monomer-nn", 4),
        ("fcc", "dimer", 4),
        ({"hypercubic": 4}, "monomer-nn", 4),
        ({"hypercubic": 5}, "dimer", 4),
        pytest.param({"hypercubic": 6}, "dimer", 3, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_named_models(lattice, particle, order):
    model = build_model(lattice, particle)
    expected = plain(model, order)
    assert listed(model, order) == expected
    for atoms in atoms_of(model, order):
        assert series(model, order, 1, atoms) == expected


def of_one_site(lattice, particle, share=0):
    model = build_model(lattice, particle, precovered=share)
    return replace(model, observable=VacantSites(model.placements[0].covers[:1]))


@pytest.mark.parametrize(
    ("lattice", "particle", "share", "order"),
    [
        ("square", "dimer", 0, 6),
        ("square", "dimer", "1/3", 5),
        ("honeycomb", "monomer-nn", 0, 5),
        ("honeycomb", "monomer-nn", "1/3", 4),
        ("ladder", ["dimer", ONE_SIDED], 0, 5),
    ],
    ids=str,
)
def test_the_recursion_in_plain_python(lattice, particle, share, order):
    model = of_one_site(lattice, particle, share)
    expected = Remainders(model).vacant(model.observable.sites, order)
    assert expected == plain(model, order) == series(model, order, leaves=0)


class KeepsTheOldWall(Remainders):
    def is_out_of_sight(self, *arguments):
        return True


class NamesNoRegion(Remainders):
    def name(self, *arguments):
        return super().name(*arguments)[:-1]


class BlocksMutually(Remainders):
    def joined(self, p, rest):
        return {q for q in self.covering(p.needs) if not (q.covers & rest and p.covers & rest)}


MIXED = ["dimer", {**ONE_SIDED, "needs_vacant": [[1, 0]]}]


@pytest.mark.parametrize(
    ("careless", "particle", "order"),
    [(KeepsTheOldWall, "dimer", 6), (NamesNoRegion, "dimer", 6), (BlocksMutually, MIXED, 5)],
)
def test_each_safeguard_is_needed(careless, particle, order):
    model = of_one_site("square", particle)
    assert careless(model).vacant(model.observable.sites, order) != plain(model, order)


# The kernel chooses other tips. Each case gives a wrong term if that safeguard is taken out of it.
@pytest.mark.parametrize(
    ("particle", "order"),
    [({"rod": 3}, 7), ("dimer", 9), (MIXED, 8)],
    ids=["the wall after peeling", "the region in a name", "one-sided blocking"],
)
def test_the_kernel_has_each_safeguard(particle, order):
    model = of_one_site("square", particle)
    assert series(model, order, leaves=0) == listed(model, order)


def test_sites_far_apart_are_observed():
    model = build_model("square", "dimer", {"vacant": [[0, 0], [5, 1], [-40, 90]]})
    for atoms in atoms_of(model, 4):
        assert series(model, 4, 0, atoms) == plain(model, 4)


def test_sites_out_of_reach_are_independent():
    one = Fraction(1), *series(build_model("square", "dimer"), 14)[1:]
    both = [sum(comb(n, k) * one[k] * one[n - k] for k in range(n + 1)) for n in range(15)]
    assert series(build_model("square", "dimer", {"vacant": [[0, 0], [900, 7]]}), 14) == both


@pytest.mark.parametrize(
    ("lattice", "particle", "sites", "order"),
    [
        ("square", "dimer", [[x, y] for x in range(12) for y in range(7)], 3),
        ("ladder", "monomer-nn", [[x, y] for x in range(45) for y in range(2)], 4),
        ("chain", {"rod": 70}, [[0]], 4),
    ],
    ids=["square", "ladder", "chain"],
)
def test_sets_of_more_than_63_atoms(lattice, particle, sites, order):
    model = build_model(lattice, particle, {"vacant": sites})
    for atoms in atoms_of(model, order):
        assert series(model, order, 0, atoms) == listed(model, order)


@pytest.mark.parametrize("particle", ["dimer", "monomer-nn", {"rod": 3}], ids=str)
def test_the_portable_path(particle, monkeypatch):
    models = [(build_model(lattice, particle), 7) for lattice in ("triangular", "cubic")]
    expected = [series(*case, leaves=1) for case in models]
    monkeypatch.setenv("RSAHPC_VECTORS", "portable")
    assert [series(*case, leaves=1) for case in models] == expected
    monkeypatch.setenv("RSAHPC_VECTORS", "quantum")
    with pytest.raises(RunError, match=r"quantum.*portable"):
        series(*models[0], leaves=1)
