"""Where to test an implementation: ordinary values, then each corner, then corners together."""

import random
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from math import inf

import sympy as sp

from itoforge.sde.model import Model
from itoforge.sde.typical import typical_values
from itoforge.symbolic.printing import text
from itoforge.verification.auditing.truth import Truth, settled

Point = dict[sp.Symbol, float]

ORDINARY = "ordinary values"
_SMALL = (1e-13, 1e-10, 1e-7, 1e-5, 1e-3)
_TIMES = (0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30)
_DEVIATIONS = (-2, -1, -0.3, 0, 0.5, 1, 2, 3)
_REPEATS = 3  # of each value in a corner, with the other inputs drawn afresh


@dataclass(frozen=True)
class Corner:
    """`symbol` takes each of `values`, which may depend on the other inputs."""

    name: str
    symbol: sp.Symbol
    values: Sequence[sp.Expr | float]


class Sampler:
    """Seeded points of the model's domain, each with the name of the region that it probes."""

    def __init__(
        self, model: Model, truth: Truth, held: Mapping[sp.Symbol, float], seed: int, horizon: float
    ) -> None:
        self._model, self._truth, self._held = model, truth, held
        self._horizon = horizon
        self._random = random.Random(seed)
        self._varied = [p for p in model.parameters if p not in held]
        self._time = truth.time
        exact = {p: sp.Rational(value) for p, value in held.items() if p in model.parameters}
        self._typical = {p: float(v) for p, v in typical_values(model, exact).items()} | dict(held)

    def points(self, count: int, probed: Collection[sp.Symbol]) -> Iterator[tuple[str, Point]]:
        """Yield `count` ordinary points, the `probed` inputs' corners, and `count` pairs."""
        corners = [c for c in self._corners() if c.symbol in probed and c.symbol not in self._held]
        for _ in range(count):
            yield from self._drawn(ORDINARY, [], tries=20)
        for corner in corners:
            for value in list(corner.values) * _REPEATS:
                yield from self._drawn(corner.name, [(corner.symbol, value)], tries=3)
        for _ in range(count if len({corner.symbol for corner in corners}) > 1 else 0):
            first = self._random.choice(corners)
            second = self._random.choice([c for c in corners if c.symbol != first.symbol])
            settings = [(c.symbol, self._random.choice(c.values)) for c in (first, second)]
            yield from self._drawn("two corners at once", settings, tries=2)

    def _corners(self) -> Iterator[Corner]:
        for p in self._varied:
            size = abs(self._typical[p]) or 0.1
            yield Corner(f"{p} = 0", p, [0.0])
            yield Corner(f"{p} near 0", p, [sign * small for small in _SMALL for sign in (1, -1)])
            sign = -1 if self._typical[p] > 0 else 1
            yield Corner(f"{p} {'<' if sign < 0 else '>'} 0", p, [sign * size / 10, sign * size])
            large = [float(f"{-sign * size * n:.3g}") for n in (10, 40, 200)]
            yield Corner(f"{p} large", p, large)
        if (t := self._time) is not None:
            yield Corner(f"{t} = 0", t, [0.0])
            yield Corner(f"{t} near 0", t, [1e-9, 1e-6, 1 / 365])
            yield Corner(f"{t} long", t, [self._horizon / n for n in (6, 3, 1)])
        if self._truth.spread is not None:
            centre, width = self._truth.spread
            tails = [centre + n * width for n in (-20, -6, 6, 20)]
            yield Corner("far tails", self._truth.arguments["x"], tails)
        for edge in self._edges():
            linear = (p for p in self._varied if edge.has(p) and not edge.diff(p).has(p))
            for p in islice(linear, 1):
                root = -edge.subs(p, 0) / edge.diff(p)
                nearby = [root * (1 + sp.Rational(gap)) for gap in (0, 1e-12, -1e-9, 1e-6, -1e-4)]
                yield Corner(f"{p} near {text(root)}", p, nearby)

    def _edges(self) -> list[sp.Expr]:
        """Return the sums that vanish at the domain's edge, or in a textbook denominator."""
        powers = self._truth.elementary.atoms(sp.Pow)
        found = [power.base for power in powers if power.exp.is_negative]
        found += [c.lhs - c.rhs for c in self._model.domain.conditions if c.is_Relational]
        parameters = set(self._model.parameters)
        rational = (e for e in found if e.free_symbols <= parameters and e.is_rational_function())
        factors = {f for e in rational for f, _ in sp.factor_list(sp.numer(sp.together(e)))[1]}
        return [factor for factor in sp.ordered(factors) if factor.is_Add]

    def _drawn(
        self, region: str, settings: Sequence[tuple[sp.Symbol, sp.Expr | float]], tries: int
    ) -> Iterator[tuple[str, Point]]:
        for attempt in range(tries):
            point = self._ordinary(width=1 / (1 + attempt))
            x = self._truth.arguments.get("x")
            ordered = sorted(settings, key=lambda s: (s[0] == x, not isinstance(s[1], float)))
            if x is not None and self._truth.spread and x not in dict(settings) | dict(self._held):
                centre, width = self._truth.spread
                ordered.append((x, centre + self._random.choice(_DEVIATIONS) * width))
            for symbol, value in ordered:
                exact = value if isinstance(value, float) else settled(value, point)
                point[symbol] = float("nan") if exact is None else float(exact)
            if (s := self._truth.arguments.get("s")) is not None and self._time is not None:
                point.setdefault(s, self._random.choice((0.1, 0.5, 1)) * point[self._time])
            if (placed := self._placed(point)) is not None and self._is_inside(placed):
                yield region, placed
                return

    def _placed(self, point: Point) -> Point | None:
        """Return the point that a draw stands for, if there is one. A subclass may move it."""
        return point

    def _ordinary(self, width: float) -> Point:
        point = dict(self._typical)
        for p in self._varied:
            value = float(f"{point[p] * 2.5 ** self._random.uniform(-width, width):.3g}")
            point[p] = float(round(value)) if p in self._model.domain.integers else value
        if self._time is not None:
            point.setdefault(self._time, float(min(self._random.choice(_TIMES), self._horizon)))
        return point

    def _is_inside(self, point: Point) -> bool:
        if not all(abs(value) < inf for value in point.values()):
            return False
        s, t = self._truth.arguments.get("s"), self._time
        earlier = 0 if s is None else point.get(s, 0)
        if not 0 <= earlier <= (inf if t is None else point[t]):
            return False
        return self._model.domain.contains({p: sp.Rational(v) for p, v in point.items()})
