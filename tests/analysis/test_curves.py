"""Curves, the approach to jamming, correlations and exponents, against exact solutions."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from support.solvable import chain

from rsahpc import InputError, Model, Series, expand
from rsahpc.analysis import correlation, curve, exponent
from rsahpc.analysis.algebra.exact import to_fraction
from rsahpc.analysis.estimation.subject import as_number

ISING_Z = 2.167
BOND = {"spins": [[0, 0], [1, 0]]}


def contact(*rates):
    particle = {"shape": "monomer", "rate": [0, *rates], "desorb": 1}
    return {"lattice": "chain", "particle": particle, "precovered": 1}


def holds(value, bar, exact, widest):
    return abs(float(value) - exact) <= float(bar) + 1e-15 < widest


@pytest.mark.parametrize(
    ("rates", "amplitude", "time"),
    [
        ({2: 1}, 2 / math.e**2, 1),
        ({2: 3}, 2 / math.e**2, 1 / 3),
        ({3: 1}, 3 / math.e**3, 1),
    ],
)
def test_the_approach_on_the_chain(rates, amplitude, time):
    found = curve(chain(rates).series(20), [1], approach=True)
    assert holds(found.amplitude, found.amplitude_uncertainty, amplitude, 0.003)
    assert holds(found.relaxation_time, found.relaxation_time_uncertainty, time, 0.2)


@pytest.mark.slow
def test_the_last_holes_need_not_fill_at_the_slowest_rate():
    """Dimers land wherever the slower rods could."""
    found = curve(chain({2: 2, 3: 1}).series(30), [1], approach=True)
    assert found.relaxation_time == 0.5


def test_a_kinetic_curve_with_its_simulated_column(analyze, refused):
    expand(lattice="chain", glauber="1/2", order=10).save("m.h5")
    words = ("curve", "--series", "m.h5", "--times", "1,2,inf", "--simulate", "--samples", 8)
    code, text, warnings = analyze(*words, "--size", 256)
    found = analyze(*words, "--size", 256, "--json").json
    for k, time in enumerate((1, 2)):
        exact = math.exp(-0.4 * time)
        assert holds(found["coverage"][k], found["uncertainty"][k], exact, 1e-3)
        assert holds(
            found["simulated"][k], 5 * float(found["simulated_uncertainty"][k]), exact, 0.2
        )
    assert (code, found["coverage"][2], found["simulated"][2]) == (0, None, None)
    assert "cannot tell the limit" in text
    assert not warnings
    assert f"  {found['simulated'][1]}(" in text.splitlines()[5]
    assert "inf" not in analyze("curve", "--series", "m.h5", "--json").json["times"]
    assert "rsa-analyze exponent" in refused(*words, "--approach")


def test_the_correlation_against_distance_on_the_chain(analyze):
    def exact(r):
        terms = [(-2) ** k / math.factorial(k) for k in range(r + 1)]
        return math.exp(-2) * (sum(terms) - terms[-1] / 2 - math.exp(-2))

    expand(lattice="chain", particle="dimer", order=18).save("site.h5")
    for r in 2, 3, 20:
        pair = {"vacant": [[0], [r]]}
        expand(lattice="chain", particle="dimer", observe=pair, order=18).save(f"{r}.h5")
    words = ("--with", "site.h5", "--plot-data", "a.csv", "--json")
    rows = analyze("correlation", "--series", "3.h5", "20.h5", "2.h5", *words).json["rows"]
    assert [row["distance"] for row in rows] == [2, 3, 20]
    assert (rows[2]["correlation"], "too far apart" in rows[2]["reason"]) == (None, True)
    for row in rows[:2]:
        assert holds(row["correlation"], row["uncertainty"], exact(int(row["distance"])), 1e-3)


def test_the_correlation_of_spins_follows_glaubers_equations():
    """d⟨σ₀σᵣ⟩/dt = −2⟨σ₀σᵣ⟩ + γ(⟨σ₀σᵣ₋₁⟩ + ⟨σ₀σᵣ₊₁⟩), with γ = 3/5 at u = 1/2."""
    rates, modes = np.linalg.eigh(-2 * np.eye(30) + 0.6 * (np.eye(30, k=1) + np.eye(30, k=-1)))
    settled = (1 / 3) ** np.arange(1, 31)
    pairs = settled + modes @ (np.exp(rates) * (modes.T @ (1 - settled)))
    ising = {"lattice": "chain", "glauber": "1/2", "order": 14}
    found = correlation(expand(**ising, observe={"spins": [[0], [2]]}), expand(**ising), times=[1])
    assert holds(
        found.estimates[0], found.estimates[0].uncertainty, pairs[1] - math.exp(-0.8), 1e-4
    )
    assert found.correlation is None


@pytest.mark.parametrize("order", [10, 15, 20, 30])
def test_the_exponent_of_dimers_whose_sites_hop(order):
    """P = e^(−2t) I₀(2t), which falls as t^(−1/2)."""
    hop = {"empties": [[0]], "fills": [[1]], "orientations": "all", "rate": "1/2"}
    terms = tuple((-1) ** n * math.comb(2 * n, n) for n in range(order + 1))
    found = exponent(
        Series(terms, Model("chain", "dimer", moves=[hop])), [Fraction(1, 2)], critical=True
    )
    assert holds(found.exponent, found.uncertainty, -0.5, 0.12)
    assert found.estimates[0] == pytest.approx(0.5651591040 / 1.2660658778 - 1, abs=1e-3)
    assert found.dynamic_exponent is None


def test_the_exponents_of_critical_models(analyze):
    expand(lattice="square", glauber="critical", order=12).save("m.h5")
    found = analyze("exponent", "--series", "m.h5", "--plot-data", "a.csv", "--json").json
    assert holds(found["dynamic_exponent"], found["dynamic_exponent_uncertainty"], ISING_Z, 1.2)
    assert found["uncertainty_kind"] == "empirical bar"
    density = exponent(expand(**contact("1.6489", "3.2978"), order=16), critical=True)
    assert holds(density.exponent, density.uncertainty, -0.1595, 0.02)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        ({"lattice": "chain", "glauber": "1/2"}, "no power law"),
        ({"lattice": {"of": "chain", "size": [5], "edges": "open"}, "glauber": "1/2"}, "finite"),
        ({"lattice": "square", "glauber": "1/3"}, "Away from the critical point"),
        ({"lattice": "chain", "particle": {"shape": "dimer", "hop": 1}}, "With hop"),
        ({"lattice": "chain", "particle": {"shape": "monomer", "desorb": 1}}, "no power law"),
    ],
)
def test_no_exponent_is_given_where_none_can_be_told(model, reason):
    found = exponent(expand(**model, order=10), critical=True)
    assert (found.exponent, reason in found.reason) == (None, True)


def test_plain_rsa_has_no_exponent():
    with pytest.raises(InputError, match="--approach"):
        exponent(chain({2: 1}).series(10))


def test_a_faster_decay_than_the_model_shows_is_never_taken_for_noise():
    """Between these sites one more stays vacant, so a second dimer can always land."""
    observe = {"vacant": [[0], [1], [5]]}
    ring = {"of": "chain", "size": [14], "edges": "periodic"}
    found = curve(
        expand(lattice=ring, particle="dimer", observe=observe, order=16), [1], approach=True
    )
    assert (round(found.amplitude, 6), found.relaxation_time) == (Decimal("-0.090535"), 0.5)
    endless = expand(lattice="chain", particle="dimer", observe=observe, order=16)
    found = curve(endless, [1], approach=True)
    assert (found.amplitude, found.relaxation_time) == (None, None)
    assert "do not show that it is there" in found.reason


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (contact("1.7", "3.4"), "--critical"),
        (
            {"lattice": "square", "particle": {"shape": "monomer-nn", "desorb": "1/10"}},
            "--critical",
        ),
        ({"lattice": "square", "glauber": "critical", "observe": BOND}, "does not decay"),
    ],
)
def test_a_crossover_is_no_power_law(model, reason):
    """Each tends to a value above zero, so its true exponent is 0."""
    series = expand(**model, order=20 if "precovered" in model else 10)
    found = exponent(series, ["1/10", "inf"])
    assert (found.exponent, found.dynamic_exponent, found.exponent_at_times[1]) == (None,) * 3
    assert reason in found.reason
    assert str(found).startswith("Local exponent at t = ")
    derivatives = [float(to_fraction(as_number(d))) for d in series.derivatives]
    terms = [d / 10**n / math.factorial(n) for n, d in enumerate(derivatives)]
    f = sum(terms) if terms[0] else sum(terms) - 1
    assert found.estimates[0] == pytest.approx(
        sum(n * x for n, x in enumerate(terms)) / f, abs=1e-5
    )


def test_a_site_stands_only_for_its_images():
    def series(*sites):
        row = {"of": "chain", "size": [30], "edges": "open"}
        return expand(lattice=row, particle="dimer", observe={"vacant": list(sites)}, order=8)

    with pytest.raises(InputError, match="no symmetry"):
        correlation(series([4], [7]), series([4]))
    for other in [7], [22]:
        found = correlation(series([4], [7]), series([4]), series(other))
        assert round(found.correlation, 10) == Decimal("0.0273159112")


@pytest.mark.parametrize(
    ("lattice", "sites"),
    [
        ({"of": "chain", "size": [9], "edges": "periodic"}, [[2], [5]]),
        ({"of": "square", "size": [3, 4], "edges": "periodic"}, [[0, 0], [1, 2]]),
        ({"of": "square", "width": 3, "edges": "periodic"}, [[0, 0], [1, 2]]),
        ("kagome", [[0, 0, 1], [1, 0, 2]]),
    ],
)
def test_the_plain_run_stands_for_any_site_where_all_are_alike(lattice, sites):
    def series(*observed):
        observe = {"vacant": list(observed)} if observed else None
        return expand(lattice=lattice, particle="dimer", observe=observe, order=5)

    pair = series(*sites)
    own = correlation(pair, series(sites[0]), series(sites[1]), times=[0])
    assert correlation(pair, series(), times=[0]).derivatives == own.derivatives
