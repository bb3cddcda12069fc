"""Measures and verdicts, on run folders with known numbers."""

import math

import numpy as np
import pytest

from hjrun.errors import InputError
from hjrun.paper import claims, criteria
from hjrun.paper.definition import Check, Claim, Study
from hjrun.paper.measures import MEASURES, Result
from hjrun.runs.folder import write_summary, write_table

COSTS = ("iterations", "seconds")
MET, TIED, FAILED = 1, 0, -1


@pytest.fixture
def result(tmp_path):
    """A run with these objectives by iteration, on a problem whose optimum is 10 at (3, 4, 0)."""

    def folder(objectives, solution, status, groups, exact=(10,)):
        path = tmp_path / str(len(list(tmp_path.iterdir())))
        path.mkdir()
        summary = {
            **{"status": status, "objective": objectives[-1], "iterations": len(objectives)},
            **{"data": {"source": "simulated data (seed 0)"}, "problem": {"name": "lasso"}},
            "baseline": {"gap": objectives[-1] / exact[-1] - 1, "objective": exact[-1]},
            "nonzero": {"groups": list(groups), "group_norms": [1.0] * len(groups)},
        }
        write_summary(path, summary)
        for name, values in (("trace.csv", objectives), ("baseline_trace.csv", exact)):
            rows = [(k, value, k / 8) for k, value in enumerate(values, 1)]
            write_table(path / name, ("iteration", "objective", "seconds"), rows)
        np.save(path / "solution.npy", np.array(solution, float))
        np.save(path / "truth.npy", np.array([3.0, 4, 0]))
        return path

    def make(*objectives, solution=(3, 4, 0), status="max_iters", groups="abc", **more):
        optimum = folder([10], (3, 4, 0), "converged", "abcd")
        return Result(folder(objectives, solution, status, groups, **more), optimum)

    return make


def test_measures(result):
    run = result(40, 30, 20, 11, solution=(3, 4, 1), groups="badc", exact=(40, 11, 10.5))
    costs = [MEASURES[key].take(run, level) for key in COSTS for level in (1.5, 0.01)]
    assert costs == [3, math.inf, 3 / 8, math.inf]
    taken = {key: MEASURES[key].take(run) for key in MEASURES if key not in ("residual", *COSTS)}
    assert taken == pytest.approx(
        {
            **{"gap": 0.1, "baseline": 0.5 / 10.5, "distance": 0.2, "spurious": 1 / 3},
            **{"lag": 2, "correlation": 57 / math.sqrt(42 * 78), "groups": 2},
            **{"objective": 11, "baseline_objective": 10.5},
        }
    )


@pytest.mark.parametrize(
    ("cases", "verdict"),
    [
        ([[1, 1, 1], [1, 1, 1]], "holds"),
        ([[1, 1, 1], [1, 1, 0]], "holds in part"),
        ([[1, 1, -1], [-1, -1, -1]], "holds in part"),
        ([[0, 0, 0], [1, 1, 1]], "holds in part"),
        ([[1, -1, -1], [1, 1, 1]], "does not hold"),
        ([[1, -1]], "does not hold"),
        ([[0, 0, 0], [-1, -1, 0]], "does not hold"),
        ([[0, 0, -1], [1, 0, -1]], "no clear difference"),
    ],
)
def test_verdicts(cases, verdict):
    assert criteria.verdict(cases) == verdict


@pytest.mark.parametrize(
    ("one", "other", "case"),
    [
        (0.618, 0.669, TIED),
        (1, 1.21, MET),
        (0, 0, TIED),
        (math.inf, math.inf, TIED),
        (9, math.inf, MET),
    ],
)
def test_the_margin_is_the_same_both_ways(one, other, case):
    assert (criteria.lower(one, other), criteria.lower(other, one)) == (case, -case)


def test_a_comparison_is_seed_by_seed_and_takes_the_best_of_each_side(result):
    results = {
        "s/g/a": [result(11), result(15)],
        "s/g/b": [result(13), result(14)],
        "s/g/c": [result(12), result(13)],
    }
    found = criteria.examine(Check("gap", ["s/g/a", "s/g/b"], below=["s/g/c"]), results)
    assert found.cases == [MET, FAILED]
    assert found.measured == "25% (10% to 40%) against 25% (20% to 30%)"


def test_a_paired_comparison_matches_the_points_of_two_sweeps(result):
    ends = {"a n=1": 11, "a n=2": 14, "a n=3": 20, "b n=1": 12, "b n=2": 14.1, "b n=3": 15}
    results = {f"s/g/{name}": [result(value)] for name, value in ends.items()}
    check = Check("gap", ["s/g/a*"], below=["s/g/b*"], paired=True)
    assert criteria.examine(check, results).cases == [MET, TIED, FAILED]


def test_readings_have_equal_standing(result):
    results = {"s/g/a": [result(11)], "s/g/b": [result(11.05)], "s/g/c": [result(12)]}
    checks = [Check("gap", ["s/g/a"], below=[f"s/g/{key}"], reading=key) for key in "bc"]
    for order in (checks, checks[::-1]):
        table = claims.table(Study(claims=[Claim("It wins.", order, depends_on="that")]), results)
        assert "| It wins. | **depends on that** |" in table
        assert "| … b | no clear difference |" in table and "| … c | holds |" in table
        assert "0 of 1, and 1 tied" in table


def test_a_reported_value_is_met_from_either_side(result):
    results = {"s/g/a": [result(value) for value in (10.8, 10.95, 11.05, 11.2)]}
    found = criteria.examine(Check("objective", ["s/g/a"], near=11, within=0.01), results)
    assert found.cases == [FAILED, MET, MET, FAILED]


def test_progress_reads_the_trace_and_a_diverged_run_fails(result):
    results = {"s/g/a": [result(50, 10, 30, 40), result(50, 10, 10, 10, status="diverged")]}
    found = criteria.examine(Check("gap", ["s/g/a"], at_most=0.01, progress=0.5), results)
    assert found.cases == [MET, FAILED]


def test_an_unconverged_baseline_cannot_make_a_claim_hold(result):
    results = {"s/g/a": [result(12, exact=(12,)) for _ in range(3)]}
    checks = [Check(measure, ["s/g/a"], at_most=0.015) for measure in ("gap", "baseline")]
    table = claims.table(Study(claims=[Claim("It matches.", checks)], seeds=[0, 1, 2]), results)
    row = "| It matches. | **does not hold** | gap of `g/a` ≤ 1.5% | 20% (20% to 20%) | 0 of 3 |"
    assert row in table.splitlines()


@pytest.mark.parametrize(
    ("check", "cause"),
    [
        (Check("gapp", ["s/g/a"], at_most=1), "Did you mean 'gap'"),
        (Check("gap", ["s/g/b"], at_most=1), "cannot be 's/g/b'"),
        (Check("gap", ["s/g/a"]), "one of at_most"),
        (Check("distance", ["s/g/a"], at_most=1, progress=0.5), "Only a gap"),
        (Check("seconds", ["s/g/a"], at_most=1), "need a level"),
        (Check("gap", ["s/g/a"], below=["s/g/a"] * 2, paired=True), "as many runs"),
        (Check("gap", ["s/g/a"], at_most=1, reading="ours"), "depends_on"),
    ],
)
def test_a_check_that_cannot_be_measured_is_refused(check, cause):
    with pytest.raises(InputError, match=cause):
        claims.check(Study(claims=[Claim("It holds.", [check])]), {"s/g/a": []})
