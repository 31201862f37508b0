"""Which quantity is the asset, and which the short rate: stated, or beyond doubt, or unknown."""

import re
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
    if any(_is_called_r(g) or not _is_called_r(rate) for g in _account_rates(model) - {rate}):
        return model
    if not _is_called_r(rate) and any(_is_called_r(name) for name in model.names):
        return model
    if model.asset is None and not _is_called_r(rate):
        # Beside dS = mu*S dt + …, a random state that has no bearing on S may well be the rate.
        linked = driving_states(model.risk_neutral, sp.Tuple(*assets).free_symbols)
        if any(x not in linked for x in _noisy(model) if x != rate):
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
    if free := [x for x in _candidates(model) if x not in rate_factors(model)]:
        rival = _rivals(model, free[0])[0]
        raise NotDerivable(
            f"{free[0]} does not earn the short rate, so the asset may as well be {rival}; "
            f"name it in a line such as `asset {rival}`"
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
    found = [x for x in _candidates(model) if x not in factors]
    return tuple(x for x in found if _earns_rate(model, x) or {*_rivals(model, x)} <= {*found})


def rate_factors(model: Model) -> tuple[sp.Symbol, ...]:
    """Return the states that the short rate depends on, directly or not."""
    return () if model.rate is None else driving_states(model.risk_neutral, model.rate.free_symbols)


def role_doubts(model: Model) -> dict[str, str]:
    """Map each pricing method that rests on a doubtful convention to a warning."""
    discounting = _doubt_of_rate(model)
    assets = possible_assets(model) if model.asset is None else (model.asset,)
    prices = assets if model.asset is not None else (*assets, *_growing_states(model))
    found = {
        "mc_price": [
            discounting,
            _doubt_of_measure(model, prices) or _doubt_of_level(model, prices),
        ],
        "option": [discounting, _doubt_of_asset(model), _doubt_of_measure(model, assets[:1])],
    }
    return {name: ". Also, ".join(filter(None, said)) for name, said in found.items() if any(said)}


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


def _is_called_r(name: sp.Expr | str) -> bool:
    return bool(re.fullmatch(r"r([df]|ate)?(_\w+)?", str(name).partition("(")[0]))


def _earns_rate(model: Model, x: sp.Symbol) -> bool:
    """Whether the pricing drift of x is x times the short rate, give or take other terms."""
    if model.rate is None:
        return _is_called_r(_earned(model, x) or "")
    try:
        growth = sp.expand(generator(model.risk_neutral, x) / x)
    except NotDerivable:
        return False
    rate = sp.expand(model.rate)
    return set(sp.Add.make_args(rate)) <= set(sp.Add.make_args(growth))


def _rivals(model: Model, x: sp.Symbol) -> list[sp.Symbol]:
    """Return the other states that earn the rate, or that serve neither it nor x."""
    serving = {*driving_states(model.risk_neutral, [x]), *rate_factors(model)}
    others = [y for y in _noisy(model) if y != x]
    earning = [y for y in others if _earns_rate(model, y)]
    return earning + [y for y in others if y not in (*serving, *earning)]


def _account_rates(model: Model) -> set[sp.Expr]:
    """Return the g of each state with dB = g*B dt, which may be a bank account."""
    drifts = zip(model.states, model.drift, strict=True)
    growths = [(x, per_unit(mu, x)) for x, mu in drifts if x not in _noisy(model)]
    return {g for x, g in growths if not g.has(x) and g != 0 and not g.could_extract_minus_sign()}


def _doubt_of_rate(model: Model) -> str:
    """Doubt a short rate that no line states, unless it is called r."""
    rate = model.rate
    if model.has_rate_line or rate is None:
        return ""
    if (rate,) == model.states and (proportional_states(model) or not _is_called_r(rate)):
        return (
            f"the payoff is discounted at {rate} itself, because a lone state is taken for the "
            f"short rate; if {rate} is a price, add the line `asset {rate}` or name the rate in a "
            f"`rate` line, and if it is the rate, add `rate {rate}`"
        )
    if _is_called_r(rate) or with_implied_rate(replace(model, rate=None)).rate != rate:
        return ""
    return (
        f"the payoff is discounted at {text(rate)}, because the asset grows at that rate; if it is "
        f"the short rate, add the line `rate {text(rate)}`, and if it is a real-world drift, add "
        "`rate r` and a `risk` line"
    )


def _doubt_of_asset(model: Model) -> str:
    assets = possible_assets(model) if model.asset is None else ()
    if not assets:
        return ""
    first = assets[0]
    others = [y for y in _rivals(model, first) if y not in assets and _earns_rate(model, y)]
    if len(assets) == 1 and not others:
        return ""
    return (
        f"the option is on {first}, the first of {', '.join(map(str, (*assets, *others)))}; "
        f"name the asset in a line such as `asset {first}`"
    )


def _growing_states(model: Model) -> list[sp.Symbol]:
    """Return the random states that drive nothing random and grow in proportion, as prices do."""
    pricing, noisy = model.risk_neutral, _noisy(model)
    serving = set(rate_factors(model))
    for y in noisy:
        serving |= set(driving_states(pricing, [y])) - {y}
    drifts = zip(pricing.states, pricing.drift, strict=True)
    growths = [(x, per_unit(mu, x)) for x, mu in drifts if x in noisy and x not in serving]
    return [x for x, g in growths if not g.has(x) and not all(map(_is_taken_off, _terms(g)))]


def _doubt_of_level(model: Model, prices: tuple[sp.Expr, ...]) -> str:
    """Doubt a lone state with the −σ²/2 of a log-price, if that price does not earn the rate."""
    if prices or model.rate is None or len(model.states) > 1 or model.has_price_of_risk:
        return ""
    x, drift = model.states[0], model.drift[0]
    if drift.is_number or drift.has(x) or model.rate.has(x) or model.rate == 0 or model.jumps:
        return ""
    correction = _terms(drift - generator(model, sp.exp(x)) / sp.exp(x))
    if not correction or not {*correction} <= {*_terms(drift)}:
        return ""
    if not (doubt := _doubt_of_measure(model, (sp.exp(x),))):
        return ""
    return f"{x} looks like a log-price, and {doubt}"


def _doubt_of_measure(model: Model, prices: tuple[sp.Expr, ...]) -> str:
    """Doubt a price that does not earn the short rate, less yields, under the pricing measure.

    A price with no drift is a forward. A stated price of risk of 0 says that the drift is meant.
    """
    if model.rate is None:
        return ""
    for price in prices:
        slopes = sp.Matrix([[price.diff(x) for x in model.states]])
        loadings = dict(zip(model.noises, slopes * model.diffusion, strict=True))
        own = [name for name, loading in loadings.items() if loading != 0]
        own = own or [jump.counter for jump in model.jumps]
        lines = model.source.splitlines()
        if any(f"risk d{name} = {int(name not in loadings)}" in lines for name in own):
            continue
        try:
            growth = per_unit(generator(model.risk_neutral, price), price)
        except NotDerivable:
            continue  # The jumps have no mean to compare.
        noise = sp.Tuple(*loadings.values())
        if growth == 0 or _is_yield(growth - model.rate, price, noise, model):
            continue
        if (growth := shortest(sp.expand(growth))) == 0:
            continue
        if _is_yield(sp.cancel(growth - model.rate), price, noise, model):
            continue
        name = (*own, "W")[0]
        return (
            f"{text(price)} grows at {text(growth)} under the pricing measure, and not at the "
            f"short rate {text(model.rate)} less a yield; write the pricing drift, or a `risk` "
            f"line that leads to it; if this is the pricing drift, write it with "
            f"`risk d{name} = {int(name not in loadings)}`"
        )
    return ""


def _is_yield(excess: sp.Expr, price: sp.Expr, noise: sp.Basic, model: Model) -> bool:
    """Whether a growth less the rate only takes off numbers, and names that have no other role."""
    assert model.rate is not None
    for term in _terms(excess):
        number, paid = term.as_coeff_Mul()
        paid = paid * price if paid.has(*price.free_symbols) else paid  # a dividend in cash
        is_name = isinstance(paid, sp.Symbol | AppliedUndef)
        # Beside a rate that is a number, a number may be the whole of a real-world drift.
        is_plain = not model.rate.is_number if paid == 1 else is_name
        has_role = is_name and (model.rate.has(paid) or noise.has(paid))
        if number > 0 or not is_plain or has_role:
            return False
    return True


def _terms(formula: sp.Expr) -> list[sp.Expr]:
    return [term for term in sp.Add.make_args(sp.expand(formula)) if term != 0]


def _is_taken_off(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)
