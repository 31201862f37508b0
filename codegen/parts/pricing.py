"""Which pricers the model's structure allows.

Instruments and solvers are runtime classes. What is written here is the mathematics that they ask
of a model, as private methods; `pricing_hooks` holds those.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import sympy as sp

from itoforge.codegen.parts.curve_fitting import add_from_curve
from itoforge.codegen.parts.pde import add_bermudan, add_other_asset, add_rate_equation
from itoforge.codegen.parts.pricing_hooks import Hooks
from itoforge.codegen.python.layout import literal
from itoforge.codegen.python.methods import Methods
from itoforge.derivations.affine.curve_fit import curve_fit
from itoforge.derivations.affine.riccati import discounted_system, riccati_system, short_rate
from itoforge.sde.affine import log_model, proportional_states
from itoforge.sde.model import Model
from itoforge.sde.roles import option_asset, rate_factors
from itoforge.sde.structure import affine_state, driving_states
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.polynomials import line
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME

_BONDS = ("bond", "zero_rate", "forward_rate")
_DISCOUNTING = ("coupon_bond", "par_rate", "simple_forward_rate")
_OPTIONS = ("bond_option", "cap", "floor")


def add_pricing(methods: Methods) -> None:
    """Add the bonds that have no closed form, the instruments, and `from_curve`."""
    hooks = Hooks(methods)
    for add, names in (
        (_add_asset_option, ("option",)),
        (_add_bonds, (*_BONDS, *_DISCOUNTING)),
        (_add_bond_options, (*_OPTIONS, "swaption")),
        (add_from_curve, ("from_curve",)),
    ):
        try:
            add(hooks)
        except NotDerivable as reason:
            methods.lack(reason, *names)
    add_bermudan(hooks)


@contextmanager
def _or_else(reason: NotDerivable | str, remedy: str) -> Iterator[None]:
    """Try a further method after one that failed for `reason`, and give both reasons."""
    try:
        yield
    except NotDerivable as further:
        both = ", and ".join(dict.fromkeys(map(str, (reason, further))))
        raise NotDerivable(f"{both}; use {remedy}") from None


def _factors(model: Model) -> list[int]:
    """The states that the short rate depends on, directly or not."""
    driving = driving_states(model.risk_neutral, short_rate(model).free_symbols)
    return [model.states.index(state) for state in driving]


def _add_bonds(hooks: Hooks) -> None:
    model = hooks.model
    short_rate(model)
    if all(map(hooks.methods.has, (*_BONDS, "bond_coefficients"))):
        hooks.methods.inherit("Discounting")
        return
    try:
        system = riccati_system(model)
    except NotDerivable as reason:
        if model.further_terms:
            why = f"{reason}, and the PDE solver takes no jumps; use mc_bond"
            raise NotDerivable(why) from None
        with _or_else(reason, "mc_bond"):
            add_rate_equation(hooks)
        hooks.methods.inherit("PdeBonds", *_BONDS)
    else:
        hooks.riccati(system, model.starts)
        hooks.methods.inherit("RiccatiBonds", *_BONDS, "bond_coefficients")


def _add_bond_options(hooks: Hooks) -> None:
    model, factors = hooks.model, _factors(hooks.model)
    if not factors:
        raise NotDerivable("its short rate is not random")
    try:
        system = riccati_system(model)
    except NotDerivable as reason:
        with _or_else(reason, "mc_price"):
            add_rate_equation(hooks)
        hooks.methods.inherit("PdeOptions")
        return
    hooks.loadings(factors)
    is_linear = all(
        slope.diff(b).free_symbols.isdisjoint(system.unknowns)
        for slope in system.slopes
        for b in system.unknowns
    )
    if is_linear and not system.jumps and hooks.covariance(factors):
        hooks.methods.inherit("GaussianOptions")
        return
    try:
        # A fitted function of time does not change the shape of the factors' law.
        plain = curve_fit(model).base
    except NotDerivable:
        plain = model
    hooks.factor_transform(plain, factors)
    if system.jumps:
        hooks.jumps("factor", model.risk_neutral, system, factors)
        hooks.methods.inherit("JumpBondOptions")
    if len(factors) > 1:
        hooks.methods.inherit("AffineOptions")
        try:
            with _or_else("its factors are not all Gaussian", "mc_price"):
                add_rate_equation(hooks)
            hooks.methods.inherit("PdeSwaptions")
        except NotDerivable as reason:
            hooks.methods.lack(reason, "swaption")
    elif coefficients := _square_root(model, factors[0]):
        summary = "The start, the risk-neutral inflow and speed, variance / x, and d(rate)/dx."
        hooks.values("_square_root_factor", summary, [model.starts[factors[0]], *coefficients])
        hooks.methods.inherit("SquareRootOptions")
    else:
        hooks.methods.inherit("OneFactorOptions")


def _square_root(model: Model, factor: int) -> list[sp.Expr] | None:
    """Return a square-root factor's inflow, speed, loading and weight in the rate, if constant."""
    try:
        form = affine_state(model.risk_neutral.as_diffusion(), factor)
    except NotDerivable:
        return None
    rate = line(short_rate(model), model.states[factor])
    if not (form and form.is_square_root and rate):
        return None
    found = [form.inflow, -form.slope, form.loading, rate[0]]
    return None if sp.Tuple(*found).has(TIME) else found


def _add_asset_option(hooks: Hooks) -> None:
    """Add `option`: from the asset's transform if that is affine, and else as `pde` allows."""
    model = hooks.model
    asset = option_asset(model)
    name = model.asset_name or text(asset)
    if model.rate is None:
        raise NotDerivable(
            f"the drift of {name} does not show the short rate, as (r - q)*{name} would; "
            "add a line such as `rate r`"
        )
    if asset.has(*rate_factors(model)):
        raise NotDerivable("the short rate depends on the asset; use mc_price")
    try:
        _add_affine_asset(hooks, asset, name)
    except NotDerivable as reason:
        with _or_else(reason, "mc_price"):
            add_other_asset(hooks, asset)
    hooks.constant("_ASSET", literal(text(asset) if asset in model.states else name))


def _add_affine_asset(hooks: Hooks, asset: sp.Expr, name: str) -> None:
    model, pricing = hooks.model, hooks.model.risk_neutral
    if isinstance(asset, sp.Symbol) and asset in proportional_states(pricing):
        logarithmic, index = log_model(pricing, (asset,)), model.states.index(asset)
    elif isinstance(asset, sp.exp) and asset.args[0] in model.states:
        logarithmic, index = pricing, model.states.index(asset.args[0])
    else:
        raise NotDerivable(
            f"the asset {name} is neither a state with dS = S*(a dt + b dW) "
            "nor the exponential of a state"
        )
    system = discounted_system(logarithmic, short_rate(model), (logarithmic.states[index],))
    hooks.asset_transform(logarithmic, system, index)
    if asset not in model.states:
        hooks.constant("_ASSET_LOGARITHM", literal(str(model.states[index])))
    if system.jumps:
        hooks.jumps("asset", logarithmic, system, [index])
    hooks.methods.inherit("JumpAssetOptions" if system.jumps else "AssetOptions")
