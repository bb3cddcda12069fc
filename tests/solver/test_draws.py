"""The quick part of the property test. draws.py says how to run more of it."""

from solver import black_boxes
from solver.draws import trial


def test_random_problems_at_awkward_scales():
    trials = [trial(seed) for seed in range(40)]
    assert not [seed for seed, found in enumerate(trials) if found.wrong or found.bound_fails]
    assert sum(found.status == "converged" for found in trials) >= 39
    # The reference is tight enough to have shown a wrong answer.
    assert sum(abs(found.gap) <= 1e-7 for found in trials) >= 32


def test_whole_objectives_as_one_function():
    trials = [black_boxes.trial(seed, most=12) for seed in range(30)]
    assert not [seed for seed, found in enumerate(trials) if found.wrong or found.bound_fails]
    statuses = [found.status for found in trials if found.possible]
    assert len(statuses) >= 20 and statuses.count("converged") >= len(statuses) - 2
