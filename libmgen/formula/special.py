"""Taylor coefficients of the special functions, under the contract that `expansions` states."""

from flint import arb, arb_poly, arb_series, ctx

from libmgen._exact import arb_precision
from libmgen.formula.expansions import (
    Expansion,
    NotSmooth,
    from_ends,
    geometric,
    integral,
    is_wide,
    mirrored,
    native,
    padded,
    scaled,
    variable,
)

_ONE = arb(1)


def erf(u: arb, n: int) -> list[arb]:
    """The derivative g = 2/sqrt(pi) exp(-u^2) obeys g' = -2 u g."""
    low, high = u.abs_lower(), u.abs_upper()
    gauss = (-low * low).exp().union((-high * high).exp()) if is_wide(u) else (-u * u).exp()
    ratios = [_ONE, -2 * u]
    for k in range(2, n):
        ratios.append(-2 * (u * ratios[-1] + ratios[-2]) / k)
    return integral(arb_poly(ratios) * (2 * gauss / arb.const_sqrt_pi()), n)


erfc = scaled(erf, lambda: -1)


def _inverse_erf(y: arb, sign: int, n: int) -> list[arb]:
    """The k-th derivative is P_k(y) y'^k, with P_1 = 1 and P_(k+1) = P_k' + 2 k y P_k."""
    if not y.is_finite():
        raise NotSmooth
    scales = geometric(_ONE, sign * arb.const_sqrt_pi() / 2 * (y * y).exp(), n)
    terms, factor = [y], arb_poly([1])
    for k in range(1, n):
        terms.append(factor(y) * scales[k])
        factor = factor.derivative() + factor.left_shift(1) * (2 * k)
    return terms


erfinv = from_ends(lambda u, n: _inverse_erf(u.erfinv(), 1, n), 0)
erfcinv = from_ends(lambda u, n: _inverse_erf(u.erfcinv(), -1, n), 1)


def _lambertw(u: arb, n: int) -> list[arb]:
    if not u > -(-_ONE).exp():
        raise NotSmooth
    with arb_precision(ctx.prec + 2 * n):
        return padded(variable(u, n).lambertw(), n)


lambertw = from_ends(_lambertw)
_positive_lgamma = from_ends(native("lgamma"))


def lgamma(u: arb, n: int) -> list[arb]:
    if u > 0:
        return _positive_lgamma(u, n)
    if not u < 0 or u.contains_integer():
        raise NotSmooth
    # log|gamma(u)| = lgamma(u + m) + lgamma(1 - u - m) - lgamma(1 - u), with 0 < u + m < 1.
    part = u - u.mid().floor()
    if not (part > 0 and part < 1):
        raise NotSmooth
    left = _positive_lgamma(part, n)
    right = mirrored(_positive_lgamma(1 - part, n), 1)
    far = mirrored(_positive_lgamma(1 - u, n), 1)
    return [a + b - c for a, b, c in zip(left, right, far, strict=True)]


def gamma(u: arb, n: int) -> list[arb]:
    logarithm = lgamma(u, n)
    value = abs(u.gamma())
    if is_wide(u):
        # log|gamma| is convex: under its chord, and above its tangent at the middle.
        ends = abs(u.lower().gamma()).max(abs(u.upper().gamma()))
        tangent = u.mid().digamma() * arb(0, u.rad())
        value = ends.union(abs(u.mid().gamma()) * tangent.lower().exp())
    ratios = arb_series([0, *logarithm[1:]], prec=n).exp()
    sign = -1 if u < 0 and u.mid().floor().unique_fmpz() % 2 else 1
    return padded(ratios * (value * sign), n)


def rgamma(u: arb, n: int) -> list[arb]:
    if not (u > 1 and is_wide(u)):
        return native("rgamma")(u, n)
    ratios = arb_series([0, *lgamma(u, n)[1:]], prec=n)
    return padded((-ratios).exp() * (1 / gamma(u, 1)[0]), n)


def _airy(which: int) -> Expansion:
    def expand(u: arb, n: int) -> list[arb]:
        terms = list(u.airy()[which : which + 2])
        if is_wide(u) and u > 0:  # there the function and its derivative are monotone
            ends = zip(u.lower().airy(), u.upper().airy(), strict=True)
            terms = [a.union(b) for a, b in ends][which : which + 2]
        for k in range(2, n):
            terms.append((u * terms[k - 2] + (terms[k - 3] if k > 2 else 0)) / (k * (k - 1)))
        return terms[:n]

    return expand


airy_ai, airy_bi = _airy(0), _airy(2)
