"""Chains and loops of comparisons, and the published budgets of two such comparisons."""

import math

import GTC
import pytest

from thermometry.cells.network import Link, misfit_text, solve
from thermometry.fixed_points import fixed_point
from thermometry.rounding import two_figures_up
from thermometry.uncertainty import Errors, Term, rectangular, water_point_sensitivity

near = pytest.approx


def links(*rows):
    return [Link(cell, reference, GTC.ureal(mK, u_mK)) for cell, reference, mK, u_mK in rows]


def found(network):
    return {name: near((each.x, each.u), abs=1e-4) for name, each in network.differences_mK.items()}


def test_a_chain_adds_its_differences_and_their_variances_whichever_way_each_is_written():
    network = solve(links(("B", "A", 1.0, 0.3), ("B", "C", -0.5, 0.4), ("E", "D", 9.0, 0.1)), "A")
    assert found(network) == {"A": (0, 0), "B": (1.0, 0.3), "C": (1.5, 0.5)}
    assert (network.loops, network.misfit, network.suspects) == (0, 0, [])


def test_a_loop_shares_its_misclosure_out_by_variance():
    network = solve(links(("B", "A", 1.0, 0.1), ("C", "B", 1.0, 0.1), ("C", "A", 2.6, 0.2)), "A")
    assert network.residuals_mK == near([-0.1, -0.1, 0.4], abs=1e-5)
    assert found(network)["C"] == (2.2, (1 / 0.02 + 1 / 0.04) ** -0.5)
    assert (network.loops, network.misfit) == (1, near(0.6 / math.sqrt(0.06), abs=1e-4))


def test_an_error_that_two_comparisons_share_does_not_average_away():
    shared = GTC.ureal(0, 0.3)
    network = solve([Link("B", "A", GTC.ureal(mK, 0.1) + shared) for mK in (1.0, 1.6)], "A")
    assert found(network)["B"] == (1.3, math.hypot(0.3, 0.1 / math.sqrt(2)))
    assert network.misfit == near(0.6 / math.hypot(0.1, 0.1), abs=1e-3)  # nor does it excuse their difference


def test_the_cell_that_changed_between_its_comparisons_is_named_if_the_loops_can_tell():
    sound = [("B", "A", 1.0, 0.1), ("C", "A", 2.0, 0.1), ("C", "B", 1.0, 0.1)]
    network = solve(links(*sound, ("D", "A", 0.0, 0.1), ("D", "B", 0.0, 0.1), ("D", "C", 0.0, 0.1)), "A")
    assert misfit_text(network) == "D does not fit: without it, the rest agree."
    triangle = solve(links(*sound[:2], ("C", "B", 2.0, 0.1), ("E", "C", 5.0, 0.1)), "A")
    assert misfit_text(triangle).startswith("One of A, B and C does not fit")


def combined(errors, owner, rows):
    return sum(errors.mK(Term(name, u_mK), owner) for name, u_mK in rows.items())


def test_npls_table_67_follows_from_its_inputs():
    """Da Silva's thesis. Three of its rows disagree with their own inputs, so it prints 0.931 mK and not 0.990."""
    at_aluminium = {
        "Repeatability": 4e-8 * 1.25e6,
        "Reference cell": 0.858,
        "Hydrostatic head": rectangular(0.01 * 1e3 * fixed_point("Al").dT_dh_K_per_m),
        "Heat exchange": rectangular(0.7),
        "Self-heating": rectangular(0.06),
        "Bridge linearity": rectangular(5e-8 * 1.25e6),
        "Resistor": 0.022,
        "Frequency": rectangular(7e-8 * 1.25e6),
        "Argon pressure": rectangular(2600 * 1e3 * fixed_point("Al").dT_dp_K_per_Pa),
    }
    at_water = {
        "Repeatability": 5e-9 * 1e6,
        "Water cell": 0.034,
        "Hydrostatic head": rectangular(0.005 * 1e3 * fixed_point("H2O").dT_dh_K_per_m),
        "Heat exchange": rectangular(0.01),
        "Self-heating": rectangular(0.06),
        "Bridge linearity": rectangular(5e-8 * 1e6),
        "Resistor": 0.005,
        "Frequency": rectangular(2.7e-8 * 1e6),
    }
    errors, factor = Errors(), water_point_sensitivity(fixed_point("Al"))
    metal, water = combined(errors, "Al", at_aluminium), combined(errors, "water", at_water)
    assert (metal.u, water.u, factor * water.u) == near((0.958, 0.059, 0.249), abs=1e-3)
    value = metal - factor * water
    assert value.u == near(0.990, abs=1e-3)
    budget = errors.budget(value)
    assert (budget["Argon pressure"], budget["Water cell"]) == near((0.105, 0.034 * 4.2), abs=1e-3)
    assert budget["Self-heating"] == near(0.0346 * math.hypot(1, 4.2), abs=1e-3)
    printed = combined(Errors(), "Al", at_aluminium | {"Repeatability": 0.080, "Heat exchange": 0.214})
    assert math.hypot(printed.u, factor * water.u) == near(0.931, abs=1e-3)


def test_inrims_table_3_follows_from_its_inputs():
    """Lopardo, Dematteis and Steur. The budget is of the difference alone, so the reference's own term is not in it."""
    errors = Errors()
    rows = {
        "Scatter": 0.06,
        "Gauge": 0.01,
        "Plateaus": 0.10,
        "Bridge": 0.02,
        "Resistor": 0.01,
        "Self-heating": 0.07,
    }
    reference = combined(errors, "old", {"Reference cell": rectangular(0.56)})
    network = solve(
        [Link("new", "old", 0.29 + combined(errors, "new", rows)), Link("old", "ITS-90", reference)], "old"
    )
    difference = network.differences_mK["new"]
    assert (difference.x, difference.u, two_figures_up(2 * difference.u)) == near(
        (0.29, 0.138, 0.28), abs=5e-4
    )
    assert errors.budget(difference) == near(rows | {"Reference cell": 0}, abs=1e-9)
