import numpy as np
import pytest
from scipy.optimize import linprog

from libmgen.api.lawson import lawson
from libmgen.errors import InputError
from libmgen.solvers.arnoldi import arnoldi
from libmgen.solvers.dual import dual_point

STEPS = np.arange(-1000, 1001) / 1000
SPIKES = "100*pi*(x^2-0.36)/sinh(100*pi*(x^2-0.36))"


@pytest.mark.parametrize(
    ("formula", "where", "n", "error", "bound"),
    [
        ("abs(x)", {"on": "-1:1"}, 4, 8.6262e-3, 8.3752e-3),
        ("abs(x)", {"on": "-1:1"}, 16, 9.5313e-6, 7.4682e-6),
        ("abs(x)", {"on": "-1:1"}, 28, 2.5901e-9, 1.7076e-9),
        ("sqrt(x)", {"on": "1e-8:1"}, 7, 7.6524e-7, 7.1439e-7),
        ("sqrt(x)", {"on": "1e-8:1"}, 11, 1.4256e-10, 1.3539e-10),
        ("-1/log(abs(x))", {"on": "-0.1:0.1"}, 12, 1.8274e-4, 1.4454e-4),
        (SPIKES, {"on": "-1:1"}, 20, 4.2221e-7, 4.1072e-7),
        (SPIKES, {"on": "-1:1"}, 22, 2.2258e-6, 7.7170e-8),
        ("tan(z)", {"on": "circle"}, 7, 3.6829e-12, 3.6816e-12),
        ("log(1+z/2)", {"on": "circle"}, 3, 4.5539e-6, 4.5539e-6),
        ("(1+2*z)^(-1/2)", {"nodes": np.exp(0.5j * np.pi * STEPS)}, 5, 1.6775e-9, 1.6529e-9),
    ],
)
def test_the_papers_tables(formula, where, n, error, bound):
    result = lawson(formula, degree=(n, n), **where)
    assert 0.9999 * bound <= result.error <= 1.1 * error
    assert 0.9 * bound <= result.lower_bound <= 1.0001 * error
    assert all(lower <= upper for lower, upper in result.history)
    assert np.abs(result.errors()).max() == pytest.approx(result.error, rel=1e-3)


def test_weighted_polynomial_case_agrees_with_a_linear_program():
    x = np.linspace(1, 2, 41)
    rows = np.vander(x, 4) / np.exp(x)[:, None]
    ones = np.ones((len(x), 1))
    optimum = linprog(
        [0, 0, 0, 0, 1],
        np.block([[rows, -ones], [-rows, -ones]]),
        np.concatenate([ones[:, 0], -ones[:, 0]]),
        bounds=(None, None),
    ).fun
    result = lawson(np.exp, nodes=x, degree="3/0", error="relative", steps=3000, tolerance=1e-4)
    assert result.converged
    assert result.lower_bound * (1 - 1e-6) <= optimum <= result.error * (1 + 1e-6)


@pytest.mark.parametrize("scale", [1.0, 1e200, 1e-200])
def test_a_rational_function_is_recovered_with_its_poles_and_zeros(scale):
    def f(z):
        return scale * (z - 0.5j) / ((z - 2) * (z + 1.5j) * (z + 3))

    result = lawson(f, "circle", "1/3", nodes=60)
    assert result.converged
    assert result.poles() == pytest.approx([-3, -1.5j, 2], abs=1e-10)
    assert result.zeros() == pytest.approx([0.5j], abs=1e-10)
    new = np.array([[0.1, 5j], [-0.3 + 1j, 1.7]])
    assert result(new) / f(new) == pytest.approx(np.ones((2, 2)), rel=1e-10)
    top, bottom = (np.polyval(part[::-1], new) for part in result.monomials())
    assert top / bottom / f(new) == pytest.approx(np.ones((2, 2)), rel=1e-10)


def test_nodes_far_from_zero_keep_their_digits():
    far = lawson("exp(x-1000000)", "999999:1000001", "2/2", steps=200)
    assert far.lower_bound <= 8.69e-5 <= far.error < 8.8e-5


def test_filtering_drops_nodes_and_keeps_the_error():
    plain, filtered = (
        lawson(abs, "-1:1", "4/4", steps=150, filter_below=limit) for limit in (0, 1e-30)
    )
    assert np.count_nonzero(filtered.weights) < 0.8 * np.count_nonzero(plain.weights)
    assert filtered.error == pytest.approx(plain.error, rel=1e-3)
    assert filtered.dual().value ** 0.5 == pytest.approx(filtered.lower_bound, rel=1e-9)


def test_ruttans_check_waits_for_the_gap_to_close():
    assert lawson("tan(z)", "circle", "5/5").converged
    assert not lawson("tan(z)", "circle", "5/5", steps=2).converged


def test_a_pole_between_the_nodes_is_named():
    result = lawson("tan(x)", "0:2", "4/4", nodes=100)
    assert result.poles_between_nodes() == pytest.approx([np.pi / 2])


@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize("weighted", [False, True])
def test_gradient_and_hessian_match_differences(imaginary, weighted):
    random = np.random.default_rng(5)
    x, f = (random.normal(size=9) + imaginary * random.normal(size=9) for _ in range(2))
    w, s = random.uniform(0.5, 1.5, (2, 9))

    def at(weights):
        return dual_point(x, f, weights, (1, 2), s if weighted else None)

    pairs = [(at(w + step), at(w - step)) for step in 1e-6 * np.eye(9)]
    slopes = [(up.value - down.value) / 2e-6 for up, down in pairs]
    bends = np.array([(up.gradient() - down.gradient()) / 2e-6 for up, down in pairs])
    assert at(w).gradient() == pytest.approx(slopes, abs=1e-8)
    assert at(w).hessian() == pytest.approx(bends, abs=1e-7)


def test_arnoldi_is_orthonormal_and_ends_with_the_krylov_space():
    x = np.linspace(-1, 1, 200)
    basis, _ = arnoldi(lambda v: x * v, np.ones(200), 80)
    assert basis.T @ basis == pytest.approx(np.eye(81), abs=1e-13)
    assert arnoldi(lambda v: np.sign(x) * v, np.ones(200), 5)[0].shape == (200, 2)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"source": "x", "on": "0:1", "degree": "4"}, "M/N"),
        ({"source": "x", "on": "0:1", "nodes": 5}, "at least 10 nodes"),
        ({"source": "x", "on": "0:1", "nodes": 10**9}, "at most"),
        ({"source": "x", "on": "0:1", "degree": "300/1"}, "0 to 200"),
        ({"source": "x", "on": "0:1", "exponent": 2}, "exponent"),
        ({"source": "x", "on": "0:1", "error": "relative"}, "divisor is 0"),
        ({"source": "1/x", "on": "-1:1"}, "x = 0"),
        ({"source": "x"}, "needs --on"),
        ({"source": [1, 2, 3], "nodes": [1, 1, 1], "degree": "0/0"}, "at least 2 nodes"),
        ({"source": [1, np.nan, 3], "nodes": [0, 1, 2], "degree": "0/0"}, "not a finite"),
        ({"source": [1, 2], "nodes": [0, 1, 2], "degree": "0/0"}, "3 nodes but 2"),
    ],
)
def test_bad_requests(request_, message):
    with pytest.raises(InputError, match=message):
        lawson(**request_)


def test_command_on_the_circle(cli, tmp_path):
    plot = tmp_path / "tan.png"
    words = ("solve", "lawson", "tan(z)", "--on", "circle", "--degree", "5/5", "--at", "0.5i")
    found = cli(*words, "--json", "--plot", plot).json
    assert found["error"] == pytest.approx(1.0339e-7, rel=1e-4)
    assert found["values"][0] == pytest.approx([0, np.tanh(0.5)], abs=1.1e-7)
    assert min(abs(complex(*pole) - np.pi / 2) for pole in found["poles"]) < 1e-4
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert "a global optimum" in cli(*words).out


def test_command_on_a_file(cli, tmp_path):
    path = tmp_path / "abs.csv"
    path.write_text("x,f\n" + "".join(f"{x},{abs(x)}\n" for x in STEPS))
    found = cli("solve", "lawson", path, "-d", "8/8", "--json", "--plot", tmp_path / "a.svg").json
    assert found["error"] == pytest.approx(7.5141e-4, rel=0.01)
    assert cli("solve", "lawson", path, "-d", "8/8", "--on", "0:1").status == 2


def test_zero_data_cannot_put_a_pole_on_a_node():
    assert lawson("0", "0:1", "1/1", nodes=401, steps=5).error == 0
