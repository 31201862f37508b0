"""Which quantity is the asset, and which the short rate: stated, or beyond doubt, or unknown."""

from dataclasses import replace
from itertools import combinations

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.sde.affine import is_random, proportional_states
from itoforge.sde.generator import generator
from itoforge.sde.model import Model
from itoforge.sde.structure import driving_states, per_unit
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import shortest
from itoforge.symbolic.printing import text


def with_implied_rate(model: Model) -> Model:
    """Give `model` the rate r, if it has none and each asset's pricing drift is S·(r − yields).

    An asset earns the short rate less what it pays out. So r must be the one term that is added,
    and a name by itself: numbers may be what is left of a difference.
    """
    if model.rate is not None:
        return model
    assets = _candidates(model) if model.asset is None else (model.asset,)
    rates = {_earned(model, asset) for asset in assets}
    rate = rates.pop() if len(rates) == 1 else None
    if rate is None or rate in assets:
        return model
    if model.asset is None and not _is_called_r(rate):
        # Beside dS = mu*S dt + …, a random state that has no bearing on S may well be the rate.
        linked = driving_states(model.risk_neutral, sp.Tuple(*assets).free_symbols)
        if any(_is_called_r(x) or x not in linked for x in _noisy(model) if x != rate):
            return model
    return replace(model, rate=rate)


def option_asset(model: Model) -> sp.Expr:
    """Return the price that `option` is written on, or raise NotDerivable with the line to add."""
    if model.asset is not None:
        return model.asset
    if found := possible_assets(model):
        return found[0]
    geometric = proportional_states(model.risk_neutral)
    if not geometric:
        raise NotDerivable(
            "that needs an asset: a state with dS = S*(a dt + b dW), "
            "or a line such as `asset S = exp(x)`"
        )
    if (model.rate,) == model.states:
        raise NotDerivable(
            f"its one state is taken for the short rate; if {model.rate} is an asset, "
            "name the rate in a line such as `rate 0.03`, or `rate r` for a parameter r"
        )
    if _candidates(model):
        raise NotDerivable("the short rate depends on the asset; use mc_price")
    other = next((x for x in model.states if x not in geometric), geometric[0])
    raise NotDerivable(
        f"{geometric[0]} drives another state, as a volatility does, so it is not taken for the "
        f"asset; name the asset in a line such as `asset {other}`"
    )


def possible_assets(model: Model) -> tuple[sp.Symbol, ...]:
    """Return the states that may be the asset of a model with no `asset` line."""
    factors = rate_factors(model)
    return tuple(x for x in _candidates(model) if x not in factors)


def rate_factors(model: Model) -> tuple[sp.Symbol, ...]:
    """Return the states that the short rate depends on, directly or not."""
    return () if model.rate is None else driving_states(model.risk_neutral, model.rate.free_symbols)


def role_doubts(model: Model) -> dict[str, str]:
    """Map each pricing method that rests on a doubtful convention to a warning."""
    doubts = {}
    if _is_price_taken_for_rate(model):
        (x,) = model.states
        doubts["mc_price"] = (
            f"the payoff is discounted at {x} itself, because a lone state is taken for the short "
            f"rate; if {x} is a price, add the line `asset {x}` or name the rate in a `rate` line, "
            f"and if it is the rate, add `rate {x}`"
        )
    if model.asset is None and len(assets := possible_assets(model)) > 1:
        doubts["option"] = (
            f"the option is on {assets[0]}, the first of {', '.join(map(str, assets))}; "
            f"name the asset in a line such as `asset {assets[0]}`"
        )
    return doubts


def roles(model: Model) -> list[tuple[str, str, sp.Expr]]:
    """List what a price rests on, each as its kind, its subject and its formula."""
    found: list[tuple[str, str, sp.Expr]] = []
    assets = possible_assets(model) if model.rate is not None else ()
    if model.asset is not None or assets:
        found.append(("asset", model.asset_name, option_asset(model)))
    if model.rate is not None:
        found.append(("short rate", "", model.rate))
    noises = [f"d{name}" for name in model.noises]
    found += [
        ("correlation", f"{noises[j]}*{noises[k]}", model.correlation[j, k])
        for j, k in combinations(range(len(noises)), 2)
        if model.correlation[j, k] != 0
    ]
    prices = zip(noises, model.risk, strict=True)
    found += [("price of risk", noise, price) for noise, price in prices if price != 0]
    for jump in model.jumps:
        found.append(("intensity", f"d{jump.counter}", jump.intensity))
        found += [("price of risk", f"d{jump.counter}", jump.risk)] * (jump.risk != 1)
    return found


def roles_in_words(model: Model) -> list[str]:
    """Say what a price rests on, as in "short rate = r" and "correlation dW1*dW2 = rho"."""
    listed = roles(model)
    lines = [f"{kind} {subject}".strip() + f" = {text(value)}" for kind, subject, value in listed]
    if len(model.noises) > 1 and all(kind != "correlation" for kind, _, _ in listed):
        lines.append("independent noises")
    lines += [f"jump {size}" for size in model.sizes]
    return lines + ["no price of risk"] * (model.rate is not None and not model.has_price_of_risk)


def _candidates(model: Model) -> tuple[sp.Symbol, ...]:
    """Return the geometric states, but for those that serve another state as a coefficient."""
    pricing, noisy = model.risk_neutral, _noisy(model)
    found = []
    for x in proportional_states(pricing):
        if any(x in _volatilities(pricing, y) for y in noisy if y != x):
            continue
        own = _volatilities(pricing, x)
        moves_a_drift = any(x in driving_states(pricing, [y]) for y in noisy if y not in (x, *own))
        earned = _earned(model, x) if moves_a_drift else None
        if not moves_a_drift or (earned and (earned == model.rate or _is_called_r(earned))):
            found.append(x)
    return tuple(found)


def _volatilities(model: Model, x: sp.Symbol) -> tuple[sp.Symbol, ...]:
    """Return the other states in the noise of x, and all that drive those."""
    i = model.states.index(x)
    used = model.diffusion.row(i).free_symbols | model.correlation.free_symbols
    used = used.union(*(jump.states_used(i) for jump in model.jumps))
    return driving_states(model, used - {x})


def _noisy(model: Model) -> list[sp.Symbol]:
    return [x for i, x in enumerate(model.states) if is_random(model, i)]


def _earned(model: Model, price: sp.Expr) -> sp.Expr | None:
    try:
        growth = per_unit(generator(model.risk_neutral, price), price)
    except NotDerivable:
        return None
    if model.jumps:
        growth = shortest(sp.expand(growth))  # a compensator may be written in another way
    terms = sp.Add.make_args(sp.expand(growth, multinomial=False))
    added = [term for term in terms if term.as_coeff_Mul()[0] >= 0]
    is_name = len(added) == 1 and isinstance(added[0], sp.Symbol | AppliedUndef)
    is_relative = not sp.Tuple(*terms).has(*price.free_symbols)
    return added[0] if is_name and is_relative else None


def _is_called_r(name: sp.Expr) -> bool:
    return str(name).partition("(")[0].partition("_")[0] == "r"


def _is_price_taken_for_rate(model: Model) -> bool:
    """Whether a lone state is the rate only by default, and has an equation like a price's."""
    if model.has_rate_line or (model.rate,) != model.states:
        return False
    (x,), (drift,) = model.states, model.drift
    if proportional_states(model):
        return True
    is_local_volatility = model.diffusion.has(x) and not per_unit(drift, x).has(x)
    has_another_rate = any(name == "r" for name in model.names)
    return not _is_called_r(x) and (drift == 0 or is_local_volatility or has_another_rate)
