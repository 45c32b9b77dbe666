from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import io, linalg, signal, sparse

from libmgen import reduce_h2
from libmgen.errors import InputError
from libmgen.formula import parse_formula
from libmgen.solvers.h2_fit import ProjectedProblem
from libmgen.solvers.h2_projection import cauchy_cholesky, pole_sines, tangent_sine

RATIONAL = "2/(s+3) + (s+5)/(s^2+2*s+26)"
POINTS = np.array([1 + 2j, 1 - 2j, 0.5, 3 + 7j, 3 - 7j, 0.2 + 1j, 0.2 - 1j])
SMALL = np.diag([-1.0, -2.0]), np.ones((2, 1)), np.ones((1, 2))


def random_system(seed, order=20):
    rng = np.random.default_rng(seed)
    a = rng.standard_normal((order, order))
    a -= (linalg.eigvals(a).real.max() + 0.3) * np.eye(order)
    return a, rng.standard_normal((order, 1)), rng.standard_normal((1, order))


def gramian_norm(a, b, c):
    return np.sqrt((c @ linalg.solve_continuous_lyapunov(a, -b @ b.T) @ c.T).item())


def transfer(a, b, c, s):
    return (c @ np.linalg.solve(s * np.eye(len(a)) - a, b)).item()


def test_cauchy_factor_is_accurate_in_every_entry():
    points = 1 + 2j + 1e-4 * np.exp(1j * np.arange(8)) * np.arange(8)  # condition about 1e55
    order, factor = cauchy_cholesky(points)
    with mpmath.workdps(120):
        mu = [mpmath.mpc(point) for point in points[order]]
        exact = mpmath.cholesky(mpmath.matrix([[1 / (p + q.conjugate()) for q in mu] for p in mu]))
    np.testing.assert_allclose(factor, np.array(exact.tolist(), complex), rtol=1e-13)


@pytest.mark.parametrize("poles", [[-1 + 2.1j], [-1 + 2.1j, -0.6]])
def test_sines_match_the_gram_matrices(poles):
    poles = np.array(poles)
    sums, gaps = -(poles.conj()[:, None] + poles), POINTS[:, None] - poles
    tangent = np.block([[1 / sums, 1 / sums**2], [1 / sums**2, 2 / sums**3]])
    cross = np.hstack([1 / gaps, 1 / gaps**2])
    seen = cross.conj().T @ np.linalg.solve(1 / (POINTS[:, None] + POINTS.conj()), cross)
    sine = np.sqrt(1 - linalg.eigvalsh(seen, tangent).min())
    assert tangent_sine(POINTS, poles) == pytest.approx(sine, rel=1e-8)
    if len(poles) == 1:
        assert pole_sines(POINTS, poles)[0] == pytest.approx(sine, rel=1e-8)


def test_jacobian_matches_differences():
    problem = ProjectedProblem(POINTS, np.exp(-POINTS) / (POINTS + 1))
    b = np.array([4, 1, 2, 5, 0.7])
    differences = [
        (problem.linearise(b * np.exp(step))[1] - problem.linearise(b / np.exp(step))[1]) / 2e-5
        for step in 1e-5 * np.eye(5)
    ]
    np.testing.assert_allclose(problem.linearise(b)[2], np.transpose(differences), atol=1e-8)


@pytest.mark.parametrize("order", [3, 8])
def test_a_rational_function_is_recovered(order):
    result = reduce_h2(RATIONAL, order)
    ranks = np.argsort(result.poles().imag)
    np.testing.assert_allclose(result.poles()[ranks], [-1 - 5j, -3, -1 + 5j], rtol=1e-11)
    np.testing.assert_allclose(result.residues()[ranks], [0.5 + 0.4j, 2, 0.5 - 0.4j], rtol=1e-11)
    assert result.converged and result.relative_error < 1e-12 and result.evaluations < 15


@pytest.mark.parametrize("power", [1, 2, 4, 7])
def test_a_multiple_pole_is_recovered(power):
    result = reduce_h2(f"1/(s+1)^{power}", power)
    s = 1j * np.linspace(0, 5, 30)
    np.testing.assert_allclose(result(s), (s + 1) ** -power, atol=1e-11)


@pytest.mark.parametrize("scale", [1e-7, 1, 1e9])
def test_the_known_optimum_at_any_frequency_scale(scale):
    # With the pole -p, the model captures 2 p H(p)^2 of the squared norm: most at p = 1/3.
    result = reduce_h2(f"1/(s/{scale}+1)^2", 1, tolerance=1e-6)
    assert result.poles() == pytest.approx([-scale / 3], rel=1e-5)
    assert result.norm == pytest.approx(np.sqrt(scale / 4), rel=1e-6)
    assert result.relative_error == pytest.approx(np.sqrt(5 / 32), rel=1e-6)


def test_meier_luenberger_conditions_hold_for_a_callable():
    calls = []

    def delay(s):
        calls.append(s)
        return 1 / (s + 2 + np.exp(-s))

    result = reduce_h2(delay, 5, tolerance=1e-5)
    assert result.evaluations == len(calls) < 40
    assert result.stop == "optimal" and result.error is None
    poles, residues = result.poles(), result.residues()
    assert (poles.real < 0).all()
    for s in -poles:
        slope = -(1 - np.exp(-s)) * delay(s) ** 2
        assert (residues / (s - poles)).sum() == pytest.approx(delay(s), rel=1e-8)
        assert -(residues / (s - poles) ** 2).sum() == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(("seed", "order"), [(0, 3), (1, 4), (2, 7)])
def test_state_space_error_matches_the_gramian(seed, order):
    a, b, c = random_system(seed)
    result = reduce_h2((a, b, c, 0.25), order)
    small_a, small_b, small_c, d = result.state_space()
    difference = linalg.block_diag(a, small_a), np.vstack([b, small_b]), np.hstack([c, -small_c])
    assert result.norm == pytest.approx(gramian_norm(a, b, c), rel=1e-10)
    assert result.error == pytest.approx(gramian_norm(*difference), rel=1e-6)
    assert result.projected_error <= result.error
    assert max(result.meier_luenberger) <= result.optimality * result.relative_error
    assert d == 0.25
    assert result(2j) == pytest.approx(transfer(small_a, small_b, small_c, 2j) + 0.25)
    exact = parse_formula(result.formula).value(Fraction(3, 4), 60)
    assert float(exact) == pytest.approx(result(0.75), rel=1e-12)
    by_quadrature = reduce_h2(lambda s: transfer(a, b, c, s), order, measure=True)
    assert by_quadrature.error == pytest.approx(result.error, rel=1e-4)


def test_resonances_are_found_in_a_large_sparse_model():
    blocks = [[[-1, w], [-w, -1]] for w in (100, 200, 400)]
    a = sparse.block_diag([*blocks, sparse.diags(-np.arange(1.0, 1501))])
    b = np.concatenate([np.full(6, 10.0), np.ones(1500)])
    result = reduce_h2((a, b, b), 6)
    assert np.sort(result.poles().imag)[3:] == pytest.approx([100, 200, 400], rel=1e-3)
    assert result.evaluations < 50


def test_descriptor_systems_and_channels():
    a, b, c = SMALL
    scaled = reduce_h2({"A": 2 * a, "B": 2 * b, "C": c, "E": 2 * np.eye(2)}, 5)
    assert np.sort(scaled.poles().real) == pytest.approx([-2, -1])
    assert scaled.norm == pytest.approx(np.sqrt(17 / 12))
    singular = reduce_h2((a, [1, 0], c, 0, np.diag([1, 0])), 1)
    assert singular(1) == pytest.approx(1 / 2)
    second = reduce_h2(signal.StateSpace(a, np.eye(2), c, [[0, 3]]), 1, channel="1,2")
    assert second(1) == pytest.approx(3 + 1 / 3)


def test_a_sharp_resonance_is_stable_and_measured():
    result = reduce_h2("1/(s^2+1e-9*s+1) + 1/(s+1)", 2)
    assert result.norm == pytest.approx(np.sqrt(1 / 2e-9), rel=1e-5)
    assert result.error == pytest.approx(np.sqrt(1 / 2), rel=1e-3)


def test_a_long_delay_is_not_taken_for_a_pole():
    result = reduce_h2("exp(-1e5*s)/(1e5*s+1)", 2, band="1e-6:100")
    unscaled = reduce_h2("exp(-s)/(s+1)", 2)
    assert result.relative_error == pytest.approx(unscaled.relative_error, rel=1e-4)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        ("1/(s-3)", "not stable: it has a pole at 3,"),
        ("1/(s+1) + 1e-6/(s-3)", "pole at 3,"),
        ("1/(s^2+4)", r"pole at 0 \+- 2i"),
        ("1/(s*(s+1))", "pole at 0,"),
        ("1/(s+2*exp(-s))", r"pole at 0.172816 \+- 1.67369i"),  # Lambert's W(-2)
        (lambda s: 1 / (s + 2 * np.exp(-s)), "not stable"),
        ("s/(s+1)", "not strictly proper"),
        ("s^2/(s+1)", "not strictly proper"),
        ("1/(s+1) + 1e-6", "not strictly proper"),
        ("1/sqrt(s+1)", "not strictly proper"),
        ("exp(-s)", "not strictly proper"),
        ("1/(s+1+i)", "not real"),
        ("0", "nothing to reduce"),
        (lambda s: np.nan, "not finite"),
        (lambda s: [s, s], "one number"),
        ((np.diag([-1, 0.5]), *SMALL[1:]), "eigenvalue at 0.5,"),
        (([[0, 1], [-9, 0]], *SMALL[1:]), r"eigenvalue at 0 \+- 3i"),
        (([[-1, 1], [1, -1]], *SMALL[1:]), "eigenvalue at 0,"),
        ((sparse.diags(np.r_[2.5, -np.arange(1.0, 1300)]), *[np.ones(1300)] * 2), "not stable"),
        ((np.ones((2, 3)), *SMALL[1:]), "A must be square, but it is 2 by 3"),
        ((SMALL[0], np.ones(3), SMALL[2]), "B is 3 by 1, but must be 2 by 1"),
        ((*SMALL[:2], np.ones((1, 3))), "C is 1 by 3, but must be 1 by 2"),
        ((*SMALL, 0, np.eye(3)), "E is 3 by 3"),
        ((*SMALL, 0, np.diag([1, 0])), "not strictly proper"),
        ((SMALL[0], [1, np.nan], SMALL[2]), "B has nan in row 2"),
        ((1j * SMALL[0], *SMALL[1:]), "A has complex entries"),
        ((SMALL[0], np.eye(2), SMALL[2]), "--channel"),
        ({"A": SMALL[0]}, "B, C not found"),
        (signal.StateSpace(*SMALL, 0, dt=0.1), "discrete time"),
        (SMALL[:2], "give one formula"),
        ("missing.npz", "cannot read"),
    ],
)
def test_bad_systems_are_named(system, message):
    with pytest.raises(InputError, match=message):
        reduce_h2(system, 3)


@pytest.mark.parametrize(
    "words",
    ["-d 0", "--tolerance nan", "--band -1:1", "--channel x", "--save m.csv", "--orderr 2"],
)
def test_bad_options_end_with_status_2(cli, words):
    assert cli("solve", "h2", RATIONAL, "--order", 2, *words.split()).status == 2


def test_a_spent_budget_ends_with_status_1(cli):
    outcome = cli("solve", "h2", "exp(-s)/(s+1)", "-d", 6, "--max-evaluations", 9, "--json")
    assert (outcome.status, outcome.json["stop"], outcome.json["evaluations"]) == (1, "budget", 9)


@pytest.mark.parametrize("saved", ["small.npz", "small.mat"])
def test_files_in_and_out(cli, tmp_path, saved):
    paths = [tmp_path / f"{name}.mtx" for name in "ABC"]
    for path, matrix in zip(paths, random_system(3, 8), strict=True):
        io.mmwrite(path, sparse.coo_array(matrix))
    first = cli("solve", "h2", *paths, "-d", 3, "--save", tmp_path / saved, "--json").json
    again = cli("solve", "h2", tmp_path / saved, "-d", 3, "--json").json
    assert first["norm"] == pytest.approx(gramian_norm(*random_system(3, 8)))
    assert again["norm"] == pytest.approx(np.sqrt(first["norm"] ** 2 - first["error"] ** 2), 1e-5)
    assert again["relative_error"] < 1e-11


def test_report_plot_and_kernel(cli, tmp_path):
    options = "--plot", tmp_path / "h.svg", "--name", "plant", "-o", tmp_path, "--abs", 1e-6
    outcome = cli("solve", "h2", RATIONAL, "-d", 4, *options)
    assert outcome.status == 0
    assert "No more than 3 of the 4 poles" in outcome.out and "-1+5i" in outcome.out
    assert "proved" in outcome.out and "float plant(float x)" in (tmp_path / "plant.h").read_text()
    assert "mirrored poles" in (tmp_path / "h.svg").read_text()
