"""Fits the pieces that a search asks for, and remembers them."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from fractions import Fraction

from libmgen._exact import floor_log2, power_of_two
from libmgen.formula import Zero
from libmgen.plan.assemble import Fitted
from libmgen.plan.domain import Domain
from libmgen.plan.forms import Form
from libmgen.plan.pieces import Piece, PieceModel, subtracts_exactly
from libmgen.plan.shape import Shape
from libmgen.plan.target import Target

_MODELS_KEPT = 6000
_HIGHEST_ORDER = 64
_CLIMBS = 4  # from where a feature was met toward its peak
_FLANK = 3  # points kept on each side of it


class OutOfWork(Exception):
    """The search has fitted as many pieces as it may. A count, so that results do not vary."""


@dataclass(frozen=True)
class Setback:
    """The certifier found a piece of this width at u worse than predicted, by this factor."""

    u: Fraction
    width: Fraction
    factor: float


class Fitter:
    def __init__(self, domain: Domain, target: Target, work: int) -> None:
        self.domain, self.target, self.work = domain, target, work
        self.setbacks: list[Setback] = []
        self.trouble: list[Fraction] = []  # where pieces were hardest, latest first
        self.features: list[Fraction] = []  # where the samples of a piece missed something
        self._witnesses: list[Fraction] = []
        self._models: dict[Piece, PieceModel] = {}

    def fit(
        self,
        shape: Shape,
        span: tuple[Fraction, Fraction],
        form: Form,
        degree: int,
        center: Fraction | None = None,
    ) -> Fitted | None:
        """The piece about its best centre: of at most `degree` if it can be, else the lowest."""
        best = None
        for piece in self._centred(shape, *span, center):
            found = self.fit_piece(piece, form, degree)
            if found and found[1].degree <= degree:
                return found
            if found and (best is None or found[1].degree < best[1].degree):
                best = found
        return best

    def fit_cap(self, shape: Shape, side: int, form: Form, degree: int) -> Fitted | None:
        """The square-root piece at the lower (1) or upper (-1) end."""
        lo, hi = cap_span(self.domain, shape, side)
        end = lo if side > 0 else hi
        root = next((root for root in usable_roots(shape) if lo <= root.x <= hi), None)
        if root and (root.x != end or (2 * root.order) % 1):
            return None
        return self.fit_piece(Piece(lo, hi, end, root, cap=side), form, degree)

    def fit_symmetric(self, shape: Shape, form: Form, degree: int) -> Fitted | None:
        """The whole interval in odd or even powers."""
        roots = [root for root in usable_roots(shape) if root.x <= shape.hi]
        if any(root.x or root.order % 2 != (shape.symmetry == "odd") for root in roots):
            return None
        piece = Piece(shape.lo, shape.hi, Fraction(0), roots[0] if roots else None, step=2)
        return self.fit_piece(piece, form, degree)

    def least_degree(
        self, shape: Shape, span: tuple[Fraction, Fraction], center: Fraction | None = None
    ) -> int | None:
        """The degree that the piece needs even if nothing is rounded."""
        pieces = self._centred(shape, *span, center)
        return self._model(pieces[0]).least_degree() if pieces else None

    def parts_needed(self, piece: Piece, degree: int) -> float:
        return self._model(piece).parts_needed(degree)

    def fit_piece(self, piece: Piece, form: Form, degree: int) -> Fitted | None:
        penalty = 1.0
        for setback in self.setbacks:
            if piece.lo <= setback.u <= piece.hi and 2 * (piece.hi - piece.lo) > setback.width:
                penalty *= setback.factor
        fit = self._model(piece).least_fit(form, degree, penalty)
        return (piece, fit) if fit else None

    def note_trouble(self, u: Fraction) -> None:
        self.trouble = [u, *(other for other in self.trouble[:5] if other != u)]

    def finds_feature(self, piece: Piece, u: Fraction) -> bool:
        """Whether f has something near u, such as a spike, that lay between the piece's samples.

        If so, every piece that is fitted from now on must match f there too.
        """
        format, model = self.domain.format, self._model(piece)
        if piece.lo == piece.hi:
            return False
        top = floor_log2(piece.hi - piece.lo)
        steps = [power_of_two(top - k) for k in range(2 * format.precision)]
        for _ in range(_CLIMBS):
            ladder = {format.round(u + side * step) for step in steps for side in (1, 0, -1)}
            points = sorted(point for point in ladder if piece.lo <= point <= piece.hi)
            misses = dict(zip(points, model.unseen(points), strict=True))
            u, before = max(points, key=misses.__getitem__), u
            if u == before:
                break
        if not misses[u] > 1 or u in self._witnesses:
            return False
        seen = [point for point in points if misses[point] > 1 / 4]
        self.features.append(u)
        self._witnesses = sorted({*self._witnesses, u, *seen[:_FLANK], *seen[-_FLANK:]})
        for stale in [p for p in self._models if p.lo <= seen[-1] and seen[0] <= p.hi]:
            del self._models[stale]
        return True

    def landmarks(self, shape: Shape) -> list[Fraction]:
        """The points inside the shape that a piece is least likely to get across."""
        survey = self.domain.survey
        points = {*survey.kinks, *survey.singular, *self.features}
        points = {abs(point) for point in points} if shape.symmetry != "none" else points
        return sorted(point for point in points if shape.lo < point < shape.hi)

    def _model(self, piece: Piece) -> PieceModel:
        model = self._models.get(piece)
        if model is None:
            self.work -= 1
            if self.work < 0:
                raise OutOfWork
            if len(self._models) >= _MODELS_KEPT:
                del self._models[next(iter(self._models))]
            domain, known = self.domain, self._witnesses
            witnesses = known[bisect_left(known, piece.lo) : bisect_right(known, piece.hi)]
            model = self._models[piece] = PieceModel(
                domain.function, piece, domain.format, self.target, witnesses
            )
        return model

    def _centred(
        self, shape: Shape, lo: Fraction, hi: Fraction, center: Fraction | None
    ) -> list[Piece]:
        """The centres worth trying. Relative accuracy through a zero needs the centre on it."""
        format, width = self.domain.format, hi - lo
        if not width:
            return [Piece(lo, hi, lo if center is None else center)]
        near = sorted(
            (gap, root.x, root)
            for root in usable_roots(shape)
            if root.order % 1 == 0
            and (gap := max(lo - root.x, root.x - hi, Fraction(0))) <= 2 * width
        )
        on_root = [Piece(lo, hi, format.round(root.x), root) for *_, root in near[:1]]
        if center is not None:
            on_root = [piece for piece in on_root if piece.center == center]
        if near and near[0][0] == 0:
            return [] if near[1:] and near[1][0] == 0 else on_root
        if center is not None:
            return [Piece(lo, hi, center)]
        step = power_of_two(floor_log2(width) - 4)
        middle = Piece(lo, hi, format.round(round((lo + hi) / 2 / step) * step))
        if subtracts_exactly(middle, format):
            return [middle, *on_root]
        return [*(on_root or [Piece(lo, hi, Fraction(0))]), middle]


def usable_roots(shape: Shape) -> list[Zero]:
    """Around a flatter zero, such as that of exp(-1/x^2), f underflows and the result is 0."""
    return [root for root in shape.roots if root.order <= _HIGHEST_ORDER]


def cap_span(domain: Domain, shape: Shape, side: int) -> tuple[Fraction, Fraction]:
    if side > 0:
        return shape.lo, domain.format.round(shape.lo + shape.caps[0], "down")
    edge = domain.format.round(shape.hi - shape.caps[1], "up")
    if shape.caps[0]:
        edge = max(edge, domain.format.next_up(cap_span(domain, shape, 1)[1]))
    return edge, shape.hi


def between_caps(domain: Domain, shape: Shape) -> tuple[Fraction, Fraction]:
    """What is left for ordinary pieces; its ends are reversed if nothing is."""
    format = domain.format
    lo = format.next_up(cap_span(domain, shape, 1)[1]) if shape.caps[0] else shape.lo
    hi = format.next_down(cap_span(domain, shape, -1)[0]) if shape.caps[1] else shape.hi
    return lo, hi
