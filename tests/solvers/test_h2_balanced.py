"""H2 reduction of matrices against balanced truncation by SciPy's Lyapunov solver."""

import numpy as np
import pytest
from scipy import linalg

from libmgen import reduce_h2
from libmgen.solvers.h2_balanced import ExactProblem
from libmgen.solvers.h2_model import Triangular


def lightly_damped(seed, modes=8):
    random = np.random.default_rng(seed)
    frequencies, dampings = 10 ** random.uniform([0, -3], [2, -1.3], (modes, 2)).T
    blocks = (w * np.array([[-z, 1], [-1, -z]]) for w, z in zip(frequencies, dampings, strict=True))
    mixer = np.eye(2 * modes) + 0.1 * random.normal(size=(2 * modes, 2 * modes))
    a = mixer @ linalg.block_diag(*blocks) @ linalg.inv(mixer)
    return a, random.normal(size=(2 * modes, 1)), random.normal(size=(1, 2 * modes))


def distance(system, model):
    a = linalg.block_diag(system[0], model[0])
    b, c = np.vstack([system[1], model[1]]), np.hstack([system[2], -model[2]])
    return np.sqrt((c @ linalg.solve_continuous_lyapunov(a, -b @ b.T) @ c.T).item())


def truncation(system, order):
    a, b, c = system
    reach = linalg.cholesky(linalg.solve_continuous_lyapunov(a, -b @ b.T), lower=True)
    sight = linalg.cholesky(linalg.solve_continuous_lyapunov(a.T, -c.T @ c))
    left, singular, right = linalg.svd(sight @ reach)
    into = (left / np.sqrt(singular))[:, :order].T @ sight
    back = reach @ (right.T / np.sqrt(singular))[:, :order]
    return into @ a @ back, into @ b, c @ back


def exact_problem(system):
    return ExactProblem(Triangular.of(system[0], system[1].ravel(), system[2].ravel()))


def assert_no_worse(system, result, order):
    assert result.converged and result.order == order
    assert result.error == pytest.approx(distance(system, result.state_space()), rel=1e-7)
    assert result.error <= distance(system, truncation(system, order))
    assert result.projected_error <= result.error


def test_the_first_poles_are_those_of_balanced_truncation():
    system = lightly_damped(0)
    for order in (2, 5):
        found = exact_problem(system).balanced_poles(order)
        expected = linalg.eigvals(truncation(system, order)[0])
        assert np.abs(found[:, None] / expected - 1).min(axis=0).max() < 1e-6


def test_the_exact_gradient_matches_differences():
    problem, b = exact_problem(lightly_damped(1)), np.array([40, 1, 2, 5, 0.7])
    _, residual, jacobian = problem.linearise(b)
    steps = 1e-5 * np.eye(5)
    up, down = (
        np.array([linalg.norm(problem.linearise(b * np.exp(side * step))[1]) for step in steps])
        for side in (1, -1)
    )
    np.testing.assert_allclose(residual @ jacobian, (up**2 - down**2) / 4e-5, atol=1e-9)


def test_the_lower_bound_is_the_norm_at_order_0_and_holds_at_order_4():
    system = lightly_damped(2)
    problem = exact_problem(system)
    assert problem.least_error(0) == pytest.approx(1)
    error = distance(system, truncation(system, 4)) / problem.norm
    assert error / 2 < problem.least_error(4) < error


@pytest.mark.parametrize(("seed", "order"), [(0, 2), (1, 3), (2, 6)])
def test_matrices_need_no_samples_to_beat_balanced_truncation(seed, order):
    system = lightly_damped(seed)
    result = reduce_h2(system, order, max_evaluations=1)
    assert_no_worse(system, result, order)
    assert max(result.meier_luenberger) <= result.optimality * result.relative_error + 1e-9


def test_the_command_names_the_start_of_a_descriptor_system(cli, tmp_path):
    a, b, c = system = lightly_damped(3)
    e = np.diag(np.arange(1.0, 17))
    np.savez(tmp_path / "plant.npz", A=e @ a, B=e @ b, C=c, E=e)
    words = "solve", "h2", tmp_path / "plant.npz", "--order", "2", "--max-evaluations", "1"
    found = cli(*words, "--json").json
    assert found["error"] <= distance(system, truncation(system, 2))
    assert found["start"] in ("balanced", "lower")
    assert "started from" in cli(*words).out


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4, 5])
def test_each_order_beats_balanced_truncation_and_the_order_under_it(seed):
    system = lightly_damped(seed)
    results = [reduce_h2(system, order) for order in range(1, 8)]
    for order, result in enumerate(results, 1):
        assert_no_worse(system, result, order)
    assert (np.diff([result.error for result in results]) <= 0).all()
