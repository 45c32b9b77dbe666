"""Matrix Chebyshev polynomials against the paper's norms and closed forms."""

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from scipy import sparse

from libmgen.api.matrix import matrix_chebyshev
from libmgen.errors import InputError


def toeplitz(order, diagonals):
    return sum(value * np.eye(order, k=k) for k, value in diagonals.items())


def grcar(order):
    return toeplitz(order, {-1: -1, 0: 1, 1: 1, 2: 1, 3: 1})


def norm_of(coefficients, matrix):
    powers = (c * np.linalg.matrix_power(matrix, k) for k, c in enumerate(coefficients))
    return np.linalg.norm(sum(powers), 2)


def rotated(matrix, kind=float):
    random = np.random.default_rng(1).normal(size=(2, *matrix.shape))
    unitary = np.linalg.qr(random[0] + 1j * random[1] if kind is complex else random[0])[0]
    return unitary @ matrix @ unitary.conj().T


@pytest.mark.parametrize(
    ("matrix", "printed"),
    [
        (grcar(48), 1766.3135313),
        (toeplitz(48, {1: 3, -1: 2}), 7710.2711611),
        (toeplitz(48, {-1: 2j, 2: 1, 3: 0.7}), 1239.4186173),
        (np.linalg.solve(toeplitz(48, {0: 2, -1: -1}), np.eye(48, k=1)), 0.0049251285),
        (np.diag(np.r_[1, np.linspace(-1, 0.8, 99)]), 0.0063675408),
    ],
    ids=["Grcar", "ellipse", "bull's head", "Gauss-Seidel", "diagonal"],
)
def test_the_norms_of_the_paper(matrix, printed):
    result = matrix_chebyshev(matrix, 8)
    assert result.norm == pytest.approx(printed, rel=1e-10, abs=5e-11)
    assert result.converged
    assert 0 <= result.gap <= 1e-10
    assert result.iterations <= 20
    assert result.monomials()[-1] == 1
    assert np.iscomplexobj(result.monomials()) == np.iscomplexobj(matrix)
    assert norm_of(result.monomials(), matrix) == pytest.approx(result.norm, 1e-10)
    assert np.poly(result.roots())[::-1] == pytest.approx(result.monomials(), rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("kind", [float, complex])
def test_a_normal_matrix_gives_the_classical_polynomials(kind):
    matrix = rotated(np.diag(3 + np.cos(np.pi * np.arange(25) / 24)), kind)
    monic = matrix_chebyshev(matrix, 6)
    assert monic.normal
    assert monic.lower_bound <= 2**-5 <= monic.norm * (1 + 1e-13)
    assert monic.roots() == pytest.approx(3 + chebyshev.chebpts1(6), abs=1e-8)
    gmres = matrix_chebyshev(matrix, 6, normalization="gmres")
    assert gmres.norm == pytest.approx(1 / 19601, 1e-9)  # T6(3)
    assert gmres(0) == pytest.approx(1, 1e-13)


def test_a_real_normal_matrix_with_complex_eigenvalues_has_a_real_polynomial():
    result = matrix_chebyshev(2 * np.eye(12) + np.roll(np.eye(12), 1, axis=0), 3)
    assert result.normal
    assert result.monomials().dtype == float
    assert result.monomials() == pytest.approx([-8, 12, -6, 1], abs=1e-5)
    assert result.norm == pytest.approx(1)


def test_a_nearly_normal_matrix_is_not_taken_for_normal():
    matrix = np.array([[1, 1e-8, 0], [0, 1, 0], [0, 0, -1]])
    result = matrix_chebyshev(matrix, 1)
    assert not result.normal
    assert result.norm == pytest.approx(1 + 2.5e-9, abs=2e-10)


def test_a_large_sparse_diagonal():
    points = np.cos(np.pi * np.arange(6001) / 6000)
    assert matrix_chebyshev(sparse.diags_array(points), 3).norm == pytest.approx(0.25, 1e-9)


@pytest.mark.parametrize("turn", [1, np.exp(0.7j)])
def test_ideal_gmres_bounds_gmres_from_any_start(turn):
    matrix = turn * grcar(20)
    result = matrix_chebyshev(matrix, 5, normalization="gmres")
    assert result.converged
    assert result.monomials()[0] == 1
    assert norm_of(result.monomials(), matrix) == pytest.approx(result.norm, 1e-10)
    for start in np.random.default_rng(2).normal(size=(20, 20)):
        krylov = np.array([np.linalg.matrix_power(matrix, k) @ start for k in range(1, 6)]).T
        residual = start - krylov @ np.linalg.lstsq(krylov, start)[0]
        assert np.linalg.norm(residual) <= result.lower_bound * np.linalg.norm(start)


def test_gmres_can_stagnate():
    result = matrix_chebyshev(toeplitz(9, {1: 3, -1: 2}), 4, normalization="gmres")
    assert result.norm == pytest.approx(1, 1e-12)
    assert result.norm <= 1


def test_a_higher_degree_of_gmres_is_no_worse_where_rounding_spoils_it():
    points = np.geomspace(1, 1e3, 16)
    results = [matrix_chebyshev(np.diag(points), n, normalization="gmres") for n in (12, 14, 15)]
    assert results[2].norm <= results[1].norm <= results[0].norm < 0.25
    for result in results:
        assert result(0) == pytest.approx(1)
        assert np.abs(result(points)).max() == pytest.approx(result.norm, rel=0.05)


def test_a_recurrence_that_overflows_gives_way_to_a_lower_degree():
    matrix = np.diag(np.r_[np.linspace(1, 2, 80), 1e6])
    result = matrix_chebyshev(matrix, 70, normalization="gmres")
    assert result.norm <= matrix_chebyshev(matrix, 2, normalization="gmres").norm < 0.34
    assert not result.converged and result.lower_bound == 0 and "has degree" in result.note


def test_a_loose_tolerance_still_brackets_the_optimum():
    result = matrix_chebyshev(grcar(48), 8, tolerance=0.05)
    assert result.lower_bound < 1766.3135313 < result.norm


def test_shift_and_scale_cost_no_accuracy():
    plain = matrix_chebyshev(grcar(12), 4).norm
    assert matrix_chebyshev(grcar(12) + 1e6 * np.eye(12), 4).norm == pytest.approx(plain, 1e-10)
    assert matrix_chebyshev(1e-30 * grcar(12), 4).norm / 1e-120 == pytest.approx(plain, 1e-10)


def test_rounding_that_swamps_the_answer_is_reported():
    result = matrix_chebyshev(np.diag(np.r_[1, np.linspace(-1, 0.8, 99)]), 70)
    assert not result.converged
    assert "Rounding" in result.note


SKEW = np.eye(6) + np.triu(np.ones((6, 6))) / 3


@pytest.mark.parametrize(
    ("matrix", "minimal"),
    [
        (5 * np.eye(3), [-5, 1]),
        (rotated(np.diag([1.0, 1, 2, 2, 2])), [2, -3, 1]),
        (SKEW @ np.diag([1.0, 2, 1, 2, 1, 2]) @ np.linalg.inv(SKEW), [2, -3, 1]),
        (toeplitz(3, {0: 2, 1: 1}), [-8, 12, -6, 1]),
        (np.array([[1, 4], [-1, 1]]), [5, -2, 1]),
        (rotated(np.kron(np.diag([1.0, 2, 1, 2]), [[0, 1], [-1, 0]])), [4, 0, 5, 0, 1]),
        (np.array([[1j, 1], [0, 2]]), [2j, -2 - 1j, 1]),
    ],
)
def test_a_degree_that_reaches_the_minimal_polynomial(matrix, minimal):
    least = len(minimal) - 1
    for extra in (0, 3):
        monic = matrix_chebyshev(matrix, least + extra)
        assert monic.norm == monic.lower_bound == 0
        assert f"minimal polynomial has degree {least}" in monic.note
        assert monic.monomials() == pytest.approx([0] * extra + minimal, abs=1e-12)
        gmres = matrix_chebyshev(matrix, least + extra, normalization="gmres")
        assert gmres.monomials() * minimal[0] == pytest.approx(minimal + [0] * extra, abs=1e-12)


def test_no_gmres_polynomial_annihilates_a_singular_matrix():
    result = matrix_chebyshev([[1, 2], [2, 4]], 2, normalization="gmres")
    assert (result.norm, result.monomials().tolist()) == (1, [1, 0, 0])
    assert "singular" in result.note


def test_the_lemniscate_is_a_level_curve():
    result = matrix_chebyshev(grcar(12), 4)
    assert np.abs(result(result.lemniscate(100))) == pytest.approx(result.norm)


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        (np.ones((2, 3)), {}, "2 by 3; it must be square"),
        ([[1, np.nan], [0, 1]], {}, "nan in row 1, column 2"),
        (grcar(4), {"degree": 0}, "degree must be 1 to"),
        (grcar(4), {"degree": 2.5}, "whole number"),
        (grcar(4), {"normalization": "other"}, "unknown normalization"),
        (grcar(4), {"tolerance": 0}, "tolerance"),
        (1e200 * grcar(4), {}, "beyond the range"),
        (1e-200 * grcar(4), {}, "beyond the range"),
        (sparse.eye_array(10**5, k=1), {}, "the limit is 5000"),
    ],
)
def test_bad_input(matrix, options, message):
    with pytest.raises(InputError, match=message):
        matrix_chebyshev(matrix, **{"degree": 2} | options)


def test_the_command(cli, tmp_path):
    path = tmp_path / "A.csv"
    np.savetxt(path, grcar(48), delimiter=",")
    found = cli("solve", "matrix", path, "--degree", 8, "--json", "--plot", tmp_path / "p.svg").json
    assert found["lower_bound"] <= found["norm"] == pytest.approx(1766.3135313, 1e-10)
    assert norm_of(found["coefficients"], grcar(48)) == pytest.approx(found["norm"])
    assert len(found["roots"]) == 8
    assert "<svg" in (tmp_path / "p.svg").read_text()

    path.write_text("1,0,0\n0,2,0\n0,0,3\n")
    built = cli("solve", "matrix", path, "-d", 2, "--name", "p", "-o", tmp_path, "--abs", "1e-5")
    assert "norm         0.5" in built.out
    assert "(proved)" in built.out

    for text, message in (("1,2\n3,nan\n", "line 2"), ("1,2,3\n4,5,6\n", "must be square")):
        path.write_text(text)
        refused = cli("solve", "matrix", path, "-d", 1)
        assert refused.status == 2
        assert message in refused.err
