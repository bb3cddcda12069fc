"""Each problem through the command, against its objective written out in CVXPY."""

import json

import cvxpy as cp
import numpy as np
import pytest
from reference import SMALL, design, minimum

ALGORITHMS = ["ppm", "pgd", "drs", "dys", "pdhg"]


def total_variation(b, shape):
    image = cp.reshape(b, shape, order="C")
    down = cp.vstack([cp.diff(image, axis=0), np.zeros((1, shape[1]))])
    across = cp.hstack([cp.diff(image, axis=1), np.zeros((shape[0], 1))])
    return cp.sum(cp.norm(cp.vstack([cp.vec(down, "C"), cp.vec(across, "C")]), axis=0))


def blur_matrix(n, width):
    gaps = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    kernel = np.exp(-0.5 * (np.minimum(gaps, n - gaps) / width) ** 2)
    return kernel / kernel[0].sum()


def instance(problem, folder):
    """Writes the files, and returns the command's words, the variable and its objective."""
    rng = np.random.default_rng(1)
    (X, y), groups = design(rng, 15, 20, 0.5), None
    b, keys = cp.Variable(20), {"lam": 1.5}
    if problem == "tv":
        X, y, keys = None, rng.random((4, 5)), {"lam": 0.03, "blur": 0.7}
        K = np.kron(blur_matrix(4, 0.7), blur_matrix(5, 0.7))
        objective = cp.sum_squares(K @ b - y.ravel()) / 2 + 0.03 * total_variation(b, y.shape)
    elif problem == "trend_filtering":
        X, y, keys = None, X[0], {"lam": 0.5, "order": 2}
        objective = cp.sum_squares(b - y) / 2 + 0.5 * cp.norm1(cp.diff(b, 2))
    elif problem == "multitask":
        X, y, b = X[:, :5], X[:, 3:6], cp.Variable((5, 3))
        keys = {"lam1": 2, "lam2": 1, "lam3": 3}
        rows, columns = (cp.sum(cp.norm(b, axis=axis)) for axis in (1, 0))
        objective = cp.sum_squares(X @ b - y) / 2 + 2 * cp.normNuc(b) + rows + 3 * columns
    elif "group" in problem:
        groups, keys = [[0, 7, 2], [1, 3, 4, 5], [19], [8, 10, 12]], {"lam1": 2, "lam2": 0.5}
        groups += [[2, 3, 9, 10]] * (overlap := problem.startswith("overlapping"))
        norms = sum(len(g) ** (overlap / 2) * cp.norm(b[g]) for g in groups)
        objective = cp.sum_squares(X @ b - y) / 2 + 2 * norms + 0.5 * cp.norm1(b)
    else:
        b = cp.Variable(20, nonneg=problem == "nn_lasso")
        objective = cp.sum_squares(X @ b - y) / 2 + 1.5 * cp.norm1(b)
    words = [f"problem={problem}", *(f"problem.{key}={value}" for key, value in keys.items())]
    for name, array in (("X", X), ("y", y)):
        if array is not None:
            np.save(folder / f"{name}.npy", array)
            words.append(f"data.{name}={name}.npy")
    if groups:
        (folder / "g.json").write_text(json.dumps({f"g{i}": g for i, g in enumerate(groups)}))
        words.append("data.groups=g.json")
    return words, b, objective


def assert_solved(hjrun, folder, problem, *settings):
    words, b, objective = instance(problem, folder)
    best, run = minimum(objective), hjrun(*words, *settings)
    assert (run.code, run.summary["status"]) == (0, "converged"), run.err
    b.value = run.solution.reshape(b.shape)
    assert objective.value == pytest.approx(best, rel=1e-6 if problem == "tv" else 1e-8)
    assert run.summary["objective"] == pytest.approx(objective.value, rel=1e-12)


@pytest.mark.parametrize("problem", SMALL)
def test_the_default_exact_solver(hjrun, tmp_path, problem):
    assert_solved(hjrun, tmp_path, problem, "prox=exact")


@pytest.mark.parametrize("algo", ALGORITHMS)
@pytest.mark.parametrize("problem", SMALL)
def test_tracked_is_the_default_on_files_and_works_with_each_algorithm(
    hjrun, tmp_path, problem, algo
):
    assert_solved(hjrun, tmp_path, problem, f"algo={algo}")


@pytest.mark.parametrize(
    "words",
    [
        "lasso algo=pgd algo.accelerate=false",
        "nn_lasso algo=dys",
        "sparse_group_lasso algo=dys",
        "sparse_group_lasso algo=adaptive_dys",
        "overlapping_group_lasso algo=foglasso",
        "overlapping_group_lasso algo=adaptive_dys",
        "multitask algo=drs algo.splitting=summed",
        "trend_filtering algo=drs step.value=0.3",
        "tv algo=pdhg",
    ],
)
def test_the_papers_exact_baselines(hjrun, tmp_path, words):
    assert_solved(hjrun, tmp_path, *words.split(), "prox=exact")


@pytest.mark.parametrize("algo", [*ALGORITHMS, "adaptive_dys"])
@pytest.mark.parametrize("problem", SMALL)
def test_every_pair_nears_the_optimum_with_the_papers_estimator(hjrun, tmp_path, problem, algo):
    """A prox that returned its argument would end 14% to 760% above it, on a trend 370%."""
    words, b, objective = instance(problem, tmp_path)
    delta = {"tv": 0.003, "trend_filtering": 0.3, "multitask": 1}.get(problem, 0.5)
    # PDHG's dual step is 1/t‖D‖², so on a trend it needs a shorter t.
    step = 0.05 if (problem, algo) == ("trend_filtering", "pdhg") else 0.5
    cooling = f"step.value={step} step.rate=0.97 delta.value={delta} delta.rate=0.97"
    settings = f"prox=hj algo={algo} iters=100 samples.n=300 step.relative=true {cooling}"
    best, run = minimum(objective), hjrun(*words, *settings.split())
    assert (run.code, run.summary["evaluations"] >= 30_000) == (0, True), run.err
    bound = (1.8 if problem == "trend_filtering" else 1.12) * best
    b.value = run.solution.reshape(b.shape)
    assert objective.value < bound and run.summary["baseline"]["objective"] < bound


@pytest.mark.parametrize("problem", SMALL)
def test_a_fraction_of_one_is_the_least_weight_that_zeroes_the_solution(hjrun, tmp_path, problem):
    def size(fraction):
        words = instance(problem, tmp_path)[0]
        x = hjrun(*words, "prox=exact", "tol=1e-9", f"problem.lam_fraction={fraction}").solution
        flattened = {"tv": np.ptp, "trend_filtering": lambda x: np.diff(x, 2)}.get(problem, np.abs)
        return np.abs(flattened(x)).max()

    assert size(1.001) < 1e-7 < 1e-5 < size(0.99)


@pytest.mark.parametrize("prox", ["exact", "tracked"])
def test_a_long_signal_under_a_heavy_weight(hjrun, prox):
    words = ("problem=trend_filtering", "data.size=[1500]", "problem.lam=300", "iters=1000")
    run, b = hjrun(*words, f"prox={prox}"), cp.Variable(1500)
    y = np.load(run.folder / "observed.npy")
    best = minimum(cp.sum_squares(b - y) / 2 + 300 * cp.norm1(cp.diff(b, 3)))
    assert run.summary["status"] == "converged"
    assert run.summary["objective"] == pytest.approx(best, rel=1e-7)


@pytest.mark.shared
@pytest.mark.parametrize("prox", ["exact", "tracked"])
def test_real_gene_expression_data(hjrun, shared, prox):
    case = shared / "cases" / "gse2034_subset"
    spec = json.loads((case / "case.json").read_text())
    words = [f"problem.{key}={value}" for key, value in spec["parameters"].items()]
    words += [
        f"data.{name.split('.')[0]}={case / name}" for name in ("X.npy", "y.npy", "groups.json")
    ]
    run = hjrun(f"problem={spec['problem']}", *words, f"prox={prox}")
    assert run.summary["objective"] == pytest.approx(spec["optimum"], rel=1e-8)
