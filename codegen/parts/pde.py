"""The hooks of the runtime's PDE solver: the generator's coefficients in one or two factors."""

from collections.abc import Sequence

import sympy as sp

from itoforge.codegen.parts.pricing_hooks import Hooks, assignments
from itoforge.codegen.python.layout import literal
from itoforge.codegen.python.names import YIELDING_METHODS, Names, field_names
from itoforge.codegen.python.statements import block
from itoforge.derivations.affine.riccati import short_rate
from itoforge.derivations.moments.transient import mean, variance
from itoforge.sde.generator import derivative_coefficients
from itoforge.sde.model import Diffusion, Model
from itoforge.sde.roles import rate_factors
from itoforge.sde.structure import driving_states, is_gaussian
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.functions import KINKED
from itoforge.symbolic.symbols import TIME

_BERMUDAN = "bermudan_swaption"


def add_rate_equation(hooks: Hooks) -> None:
    """Write the equation of the short rate's factors, unless it is there, or raise NotDerivable."""
    if not hooks.methods.has("_pde_coefficients"):
        pricing = hooks.model.risk_neutral.as_diffusion()
        _add_equation(hooks, pricing, rate_factors(pricing), "pde", "")


def add_bermudan(hooks: Hooks) -> None:
    """Add `bermudan_swaption`. A user's parameter of that name keeps it."""
    if _BERMUDAN in YIELDING_METHODS.intersection(field_names(hooks.model).values()):
        return
    try:
        if not hooks.methods.has("_loadings") and not hooks.methods.has("PdeOptions"):
            raise NotDerivable(hooks.methods.lacks["swaption"])
        add_rate_equation(hooks)
    except NotDerivable as reason:
        hooks.methods.lack(str(reason).removesuffix("; use mc_price"), _BERMUDAN)
    else:
        hooks.methods.inherit("Bermudans")


def add_other_asset(hooks: Hooks, asset: sp.Expr) -> None:
    """Add `option` for an asset whose logarithm is not affine, or raise NotDerivable."""
    pricing = hooks.model.risk_neutral.as_diffusion()
    if _add_normal_asset(hooks, pricing, asset):
        return
    if any(kink.has(*pricing.states) for kink in asset.atoms(*KINKED)):
        raise NotDerivable("the PDE solver needs an asset that is smooth in the states")
    factors = driving_states(pricing, asset.free_symbols | short_rate(pricing).free_symbols)
    _add_equation(hooks, pricing, factors, "asset", "_ASSET")
    names = Names.on_self(hooks.model)
    code = block([asset], names)
    arguments = [names[x] for x in (TIME, *factors)]
    summary = "The price that `option` is written on."
    hooks.method("_asset_price", arguments, summary, *code.lines, f"return {code.values[0]}")
    hooks.methods.inherit("PdeAssetOptions")


def _add_normal_asset(hooks: Hooks, pricing: Diffusion, asset: sp.Expr) -> bool:
    if asset not in pricing.states or rate_factors(pricing) or not is_gaussian(pricing, asset):
        return False
    index, calls = pricing.states.index(asset), []
    try:
        results = {"mean": mean(pricing, index), "variance": variance(pricing, index)}
    except NotDerivable:
        return False
    for name, result in results.items():
        words = f"The risk-neutral {name} of {asset}(t)."
        form, conditions = result.stable_expr, result.conditions
        call = hooks.methods.formulas.shared(f"asset_{name}", form, [TIME], conditions, words)
        calls.append(call.through("_evaluate", "t"))
    summary = "The risk-neutral mean and variance of the asset, which is normal."
    hooks.method("_asset_moments", ["t"], summary, f"return [{', '.join(calls)}]")
    hooks.methods.inherit("NormalAssetOptions")
    return True


def _add_equation(
    hooks: Hooks, pricing: Diffusion, factors: Sequence[sp.Symbol], prefix: str, flag: str
) -> None:
    if not 1 <= len(factors) <= 2:
        raise NotDerivable(f"the PDE solver takes one or two factors, and this has {len(factors)}")
    found = derivative_coefficients(pricing.terms)
    places = [pricing.states.index(x) for x in factors]
    first, *second = places

    def own(i: int) -> dict[str, sp.Expr]:
        suffix = f"_{places.index(i) + 1}" * len(second)
        drift, half = found.get((i,), sp.S.Zero), found.get((i, i), sp.S.Zero)
        return {f"drift{suffix}": drift, f"variance{suffix}": 2 * half}

    parts = {**own(first), "rate": short_rate(pricing)}
    summary = "The risk-neutral drift and variance, and the short rate."
    if second:
        parts |= {**own(second[0]), "covariance": found.get(tuple(places), sp.S.Zero)}
        summary = "The risk-neutral drift and variance of each factor, the rate and the covariance."
    names = Names.on_self(hooks.model, reserved=parts)
    arguments = [names[x] for x in (TIME, *factors)]
    hooks.method(f"_{prefix}_coefficients", arguments, summary, *assignments(parts, names))
    summary = "The start, then the points other than 0 that the state may be unable to cross."
    for i, name in zip(places, ("states", "second_states"), strict=False):
        hooks.values(f"_{prefix}_{name}", summary, [pricing.starts[i], *_barriers(pricing, i)])
    labels = ", ".join(literal(str(x)) for x in factors)
    hooks.constant(f"{flag}_FACTORS", f"({labels}{',' * (not second)})")
    if sp.Tuple(*parts.values()).has(TIME):
        hooks.constant(f"{flag}_TIME_HOMOGENEOUS", "False")
    kinks = sp.Tuple(found.get((first,), sp.S.Zero), parts["rate"]).atoms(*KINKED)
    if not second and any(kink.has(*factors) for kink in kinks):
        hooks.constant(f"{flag}_HAS_KINKS", "True")


def _barriers(model: Model, index: int) -> list[sp.Expr]:
    x = model.states[index]
    zeros = (z for entry in model.diffusion.row(index) for z in _zeros(entry, x))
    points = dict.fromkeys([*model.bounds[index], *zeros])
    return [p for p in points if p != 0 and not p.is_infinite and not p.has(TIME, *model.states)]


def _zeros(noise: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Return the points where the linear factors of a diffusion coefficient vanish."""
    if noise.is_Mul or noise.is_Pow or isinstance(noise, sp.Abs):
        parts = noise.args if noise.is_Mul else noise.args[:1]
        return [zero for part in parts for zero in _zeros(part, x)]
    slope = noise.diff(x)
    if slope != 0 and not slope.has(x):
        return [-noise.xreplace({x: 0}) / slope]
    factored = sp.factor(noise) if noise.is_Add and noise.is_polynomial(x) else noise
    return _zeros(factored, x) if factored.is_Mul or factored.is_Pow else []
