"""Which pricers the model's structure allows.

Instruments and solvers are runtime classes. What is written here is the mathematics that they ask
of a model, as private methods; `pricing_hooks` holds those.
"""

import sympy as sp

from itoforge.codegen.parts.curve_fitting import add_from_curve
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


def _factors(model: Model) -> list[int]:
    """The states that the short rate depends on, directly or not."""
    driving = driving_states(model.risk_neutral, short_rate(model).free_symbols)
    return [model.states.index(state) for state in driving]


def _add_bonds(hooks: Hooks) -> None:
    model, factors = hooks.model, _factors(hooks.model)
    if all(map(hooks.methods.has, (*_BONDS, "bond_coefficients"))):
        hooks.methods.inherit("Discounting")
        return
    try:
        system = riccati_system(model)
    except NotDerivable as reason:
        if model.further_terms:
            why = f"{reason}, and the PDE solver takes no jumps; use mc_bond"
            raise NotDerivable(why) from None
        if len(factors) > 1:
            why = f"{reason}, and the PDE solver takes one factor; use mc_bond"
            raise NotDerivable(why) from None
        hooks.pde(factors[0])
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
        raise NotDerivable(f"{reason}; use mc_price") from None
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
        why = "it has several factors and they are not all Gaussian; use mc_price"
        hooks.methods.lack(why, "swaption")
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
    """Add `option`, if the model is affine with the asset's logarithm as one of its states."""
    model = hooks.model
    pricing, asset = model.risk_neutral, option_asset(model)
    name = model.asset_name or text(asset)
    if model.rate is None:
        raise NotDerivable(
            f"the drift of {name} does not show the short rate, as (r - q)*{name} would; "
            "add a line such as `rate r`"
        )
    if asset.has(*rate_factors(model)):
        raise NotDerivable("the short rate depends on the asset; use mc_price")
    if isinstance(asset, sp.Symbol) and asset in proportional_states(pricing):
        logarithmic, index = log_model(pricing, (asset,)), model.states.index(asset)
    elif isinstance(asset, sp.exp) and asset.args[0] in model.states:
        logarithmic, index = pricing, model.states.index(asset.args[0])
    else:
        raise NotDerivable(
            f"the asset {name} is neither a state with dS = S*(a dt + b dW) "
            "nor the exponential of a state; use mc_price"
        )
    system = discounted_system(logarithmic, short_rate(model), (logarithmic.states[index],))
    hooks.asset_transform(logarithmic, system, index)
    hooks.constant("_ASSET", literal(name))
    if system.jumps:
        hooks.jumps("asset", logarithmic, system, [index])
    hooks.methods.inherit("JumpAssetOptions" if system.jumps else "AssetOptions")
