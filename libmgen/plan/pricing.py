"""Prices designs, also before their coefficients are known."""

from dataclasses import dataclass
from fractions import Fraction

from libmgen.formats import Format
from libmgen.kernel.builder import Builder
from libmgen.plan.assemble import Design, piecewise, table_rows
from libmgen.plan.cost import Profile, profile
from libmgen.plan.forms import Form
from libmgen.plan.layouts import Layout
from libmgen.plan.pieces import Piece, PieceFit
from libmgen.plan.shape import Shape
from libmgen.plan.target import Preferences


@dataclass(frozen=True)
class Needs:
    """The most that any piece so far has asked of the shared code."""

    degree: int = 0
    stretched: bool = False
    lifted: bool = False
    ordered: bool = True

    def including(self, fit: PieceFit) -> "Needs":
        return Needs(
            max(self.degree, fit.degree),
            self.stretched or fit.stretch != 0,
            self.lifted or fit.lift != 0,
            self.ordered and fit.ordered,
        )


class Pricer:
    def __init__(self, format: Format, preferences: Preferences) -> None:
        self._format, self.preferences = format, preferences
        self._sketches: dict[object, Profile] = {}

    def price(self, design: Design) -> float:
        return self._profile(design).cost(self.preferences)

    def estimate(self, shape: Shape, layout: Layout, form: Form, needs: Needs) -> float:
        caps = cap_places(shape, layout)
        rows, masked = table_rows(layout, sum(not 0 <= place < layout.count for place in caps))
        key = len(shape.tails), len(caps), layout.code, masked, form, needs
        if key not in self._sketches:
            self._sketches[key] = self._profile(sketch(shape, layout, form, needs))
        return self._sketches[key].with_rows(rows).cost(self.preferences)

    def _profile(self, design: Design) -> Profile:
        builder = Builder(self._format)
        return profile(builder.finish(piecewise(builder, design)))


def cap_places(shape: Shape, layout: Layout) -> dict[int, int]:
    """The side of each square-root piece, by place. A layout that reaches an end includes it."""
    places = {}
    if shape.caps[0]:
        places[0 if layout.lo == shape.lo else -1] = 1
    if shape.caps[1]:
        places[layout.count - (layout.hi == shape.hi)] = -1
    return places


def sketch(shape: Shape, layout: Layout, form: Form, needs: Needs) -> Design:
    """Two made-up pieces stand in for all."""
    fitted = {}
    for place in range(min(layout.count, 2)):
        value = Fraction(3 + place, 8)
        coefficients = dict.fromkeys(form.columns(needs.degree), value)
        scales = place * needs.stretched, place * needs.lifted
        fit = PieceFit(needs.degree, coefficients, 0.0, *scales, needs.ordered)
        fitted[place] = Piece(layout.lo, layout.hi, value), fit
    for place, side in cap_places(shape, layout).items():
        end = shape.lo if side > 0 else shape.hi
        fitted[place] = Piece(end, end, end, cap=side), fitted[0][1]
    return Design(shape, layout, form, fitted)
