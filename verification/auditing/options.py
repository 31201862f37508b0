"""The true prices of options, from the model's own careful pricer, and where to test them."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy as sp

from itoforge.codegen.compiling import compile_model
from itoforge.codegen.python.names import field_names
from itoforge.derivations.affine import bonds
from itoforge.derivations.affine.riccati import short_rate
from itoforge.files.errors import InputError
from itoforge.runtime import AccuracyWarning, NotAvailable
from itoforge.runtime.v1 import PdeAssetOptions, PdeOptions, PdeSwaptions
from itoforge.sde.model import Model
from itoforge.sde.roles import option_asset, with_implied_rate
from itoforge.sde.structure import driving_states
from itoforge.symbolic.errors import NotDerivable
from itoforge.verification.auditing.points import Corner, Point, Sampler
from itoforge.verification.auditing.truth import OPTIONS, Inputs, Truth, Unknown

# What the pricers promise, as a share of the notional. They warn where they estimate more.
PRICER_ERROR = 1e-10
_MONEYNESS = (-1.5, -0.7, -0.2, 0, 0.3, 0.8, 1.5)
_TENORS = (1, 2, 3, 5, 10)
# Strikes are placed in standard deviations at these volatilities, whatever the model's own.
_ASSET_VOLATILITY, _RATE_VOLATILITY = 0.2, 0.01


@dataclass(frozen=True, kw_only=True)
class OptionTruth(Truth):
    """A price. Its `formula` only names the inputs on which it depends."""

    quantity: str
    kind: str | None
    pricer: Any  # the generated class
    fields: dict[sp.Symbol, str]

    @property
    def first_time(self) -> sp.Symbol:
        """The expiry, or the start of a cap."""
        return self.arguments["expiry" if "expiry" in self.arguments else "start"]

    @property
    def time(self) -> sp.Symbol | None:
        return self.first_time

    def at(self, inputs: Inputs) -> Any:
        terms = {role: inputs[symbol] for role, symbol in self.arguments.items()}
        return self._ask(inputs, self.quantity, *filter(None, [self.kind]), **terms)

    def scale(self, inputs: Inputs, true: Any) -> float:
        """Return the notional, or the value of a leg of the trade if that is larger."""
        strike, first = inputs[self.arguments["strike"]], inputs[self.first_time]
        discount = self._ask(inputs, "bond", first)
        if self.quantity == "option":
            legs = [abs(strike), abs(strike) * discount, abs(self.forward(inputs)) * discount]
        else:
            legs = [1.0, discount, self._ask(inputs, "bond", inputs[self.arguments["maturity"]])]
            legs += [strike * discount] * (self.quantity == "bond_option")
        return float(max(abs(true), *legs)) or 1.0

    def rounding_effect(self, inputs: Inputs, true: Any) -> float:
        return 0.0  # Beside the notional, it is far below any tolerance that is accepted.

    def forward(self, inputs: Inputs) -> float:
        """Return the strike that is at the money."""
        first = inputs[self.first_time]
        if self.quantity == "option":
            call, put = (self._ask(inputs, "option", kind, 0.0, first) for kind in ("call", "put"))
            return (call - put) / self._discount(inputs, first)
        last = inputs[self.arguments["maturity"]]
        if self.quantity == "bond_option":
            return self._discount(inputs, last) / self._discount(inputs, first)
        frequency = inputs[self.arguments["frequency"]]
        return self._ask(inputs, "par_rate", last, start=first, frequency=frequency)

    def _discount(self, inputs: Inputs, time: float) -> float:
        if (price := self._ask(inputs, "bond", time)) == 0:
            raise Unknown("a bond price is too small for a float")
        return price

    def _ask(self, inputs: Inputs, method: str, *given: Any, **terms: float) -> float:
        """Call the pricer, and raise Unknown unless it vouches for its answer."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                warnings.simplefilter("error", AccuracyWarning)
                instance = self.pricer(**{name: inputs[p] for p, name in self.fields.items()})
                value = float(getattr(instance, method)(*given, **terms))
        except (AccuracyWarning, ArithmeticError, ValueError) as reason:
            raise Unknown(str(reason)) from None
        if not math.isfinite(value):
            raise Unknown(f"the model's {method} is not finite")
        return value


def option_truth(model: Model, quantity: str, kind: str | None, tolerance: float) -> OptionTruth:
    kinds, roles = OPTIONS[quantity]
    if kind not in (None, *kinds):
        remedy = f"give {' or '.join(kinds)}" if kinds else "leave the kind out"
        raise InputError(f"{quantity} has no kind {kind!r}", remedy)
    if tolerance < PRICER_ERROR:
        problem = f"the true price of an option is known only to {PRICER_ERROR:g} of the notional"
        raise InputError(problem, "give a tolerance of at least that")
    model = with_implied_rate(model)
    generated = compile_model(model).Model
    _require_exact_pricer(generated, quantity)
    arguments = {role: model.fresh(role) for role in roles}
    usual = {"start": 0.0, "frequency": 2.0}
    # Where an option has two times, T could be either.
    others = {"strike": ("K",), "expiry": ("T", "t", "tau", "maturity") * (quantity == "option")}
    fields = field_names(model)
    return OptionTruth(
        sp.Function(quantity)(*_parameters(model, quantity), *arguments.values()),
        _textbook_bond(model),
        (),
        arguments,
        defaults={arguments[role]: value for role, value in usual.items() if role in roles},
        other_names=others,
        quantity=quantity,
        kind=kind or next(iter(kinds), None),
        # A subclass is always priced in NumPy, by the careful method and with no wait to compile.
        pricer=type("Careful", (generated,), {}),
        fields={p: fields[p.name] for p in model.parameters},
    )


def _require_exact_pricer(generated: type, quantity: str) -> None:
    try:
        getattr(generated, quantity)
    except NotAvailable as reason:
        raise NotDerivable(str(reason)) from None
    by_pde = {"option": (PdeAssetOptions,), "swaption": (PdeOptions, PdeSwaptions)}
    if issubclass(generated, by_pde.get(quantity, (PdeOptions,))):
        raise NotDerivable("it is priced by a PDE, which is not accurate enough to judge by")


def _parameters(model: Model, quantity: str) -> list[sp.Symbol]:
    """Return the parameters of the risk-neutral law of the states that the price depends on."""
    pricing = model.risk_neutral
    parts = [short_rate(model), *([option_asset(model)] if quantity == "option" else [])]
    rows = [model.states.index(x) for x in driving_states(pricing, sp.Tuple(*parts).free_symbols)]
    for i in rows:
        parts += [model.starts[i], pricing.drift[i], *(pricing.covariance[i, j] for j in rows)]
        parts += [c for jump in pricing.jumps if jump.changes[i] != 0 for c in jump.coefficients]
    return [p for p in model.parameters if sp.Tuple(*parts).has(p)]


def _textbook_bond(model: Model) -> sp.Expr:
    try:
        return bonds.bond(model).expr
    except NotDerivable:
        return sp.S.One


class OptionSampler(Sampler):
    """Draws the maturity as a tenor and the strike as a moneyness, and then places both."""

    _truth: OptionTruth

    def _corners(self) -> Iterator[Corner]:
        yield from super()._corners()
        terms = self._truth.arguments
        yield Corner("far strikes", terms["strike"], [-8.0, -4.0, 4.0, 8.0])
        if "maturity" in terms:
            short = [1e-6, 1 / 365] if self._truth.quantity == "bond_option" else [0.25, 0.5]
            yield Corner("short tenor", terms["maturity"], short)
            yield Corner("long tenor", terms["maturity"], [30.0, 50.0])

    def _ordinary(self, width: float) -> Point:
        point = super()._ordinary(width)
        choices = {"strike": _MONEYNESS, "maturity": _TENORS, "frequency": (1, 2, 4)}
        for role, symbol in self._truth.arguments.items():
            if role in choices:
                point.setdefault(symbol, float(self._random.choice(choices[role])))
        return point

    def _placed(self, point: Point) -> Point | None:
        terms, first = self._truth.arguments, point[self._truth.first_time]
        last = first
        if (maturity := terms.get("maturity")) is not None:
            point[maturity] += 0 if maturity in self._held else first
            last = point[maturity]
            if last <= first or (last > self._horizon and maturity not in self._held):
                return None
        if terms["strike"] not in self._held and self._is_inside(point):
            point[terms["strike"]] = self._strike(point, point[terms["strike"]], first, last)
        return point

    def _strike(self, point: Point, moneyness: float, first: float, last: float) -> float:
        quantity = self._truth.quantity
        try:
            forward = self._truth.forward(point)
        except Unknown:
            forward = 1.0  # The point is kept, so that it is listed if it has no true value.
        fixing = last if quantity in ("cap", "floor") else first
        distance = moneyness * math.sqrt(min(max(fixing, 1 / 365), 5))
        if quantity == "option":
            strike = abs(forward) * math.exp(distance * _ASSET_VOLATILITY)
        elif quantity == "bond_option":
            strike = forward * math.exp(distance * _RATE_VOLATILITY * min(last - first, 3))
        else:
            strike = forward + distance * _RATE_VOLATILITY
        return float(f"{strike:.10g}")
