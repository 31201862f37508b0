"""From a model's parsed statements to the `Model`, with the checks that span statements."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.files.errors import InputError
from itoforge.notation import trees
from itoforge.notation.equations import EquationTranslator, read_dynamics, sides, subjects
from itoforge.notation.forms.maturities import with_maturities
from itoforge.notation.forms.white_noise import with_white_noise
from itoforge.notation.glossary import Glossary
from itoforge.notation.jump_lines import read_jumps, read_sizes, refuse_unused, without_sizes
from itoforge.notation.lines import DYNAMICS
from itoforge.notation.statements import Definition
from itoforge.notation.syntax import Differential, Membership, Name, Node, Relation
from itoforge.notation.translate import Translator
from itoforge.notation.unparse import unparse
from itoforge.notation.vocabulary import Vocabulary, nearest
from itoforge.sde.generator import state_differential
from itoforge.sde.jump_domain import IllPosed
from itoforge.sde.model import ITO_FORM, Model
from itoforge.sde.roles import with_implied_rate
from itoforge.sde.wellposed import with_implied_domain
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME, function, start_name, symbol

_Settings = dict[sp.Expr, sp.Expr]


@dataclass(frozen=True)
class Draft:
    """A model block, parsed but not yet understood."""

    name: str
    title: str
    formulas: Sequence[tuple[str, Node]]  # each with the keyword of its statement
    glossary: Glossary
    definitions: Sequence[Definition]
    claimed_names: set[str]  # those that claims and abbreviations mention

    @property
    def vocabulary(self) -> Vocabulary:
        return self.glossary.vocabulary

    def under(self, keyword: str) -> list[Node]:
        return [node for own, node in self.formulas if own == keyword]


def assemble(draft: Draft) -> Model:
    translator = Translator(draft.vocabulary, draft.definitions)
    states = tuple(map(symbol, draft.vocabulary.states))
    in_equations = EquationTranslator(draft.vocabulary, draft.definitions)
    sizes = read_sizes(draft.under("jump"), translator)
    dynamics = read_dynamics(draft.under(""), in_equations, sizes)
    rate, prices = _rate(draft, translator, states), _prices_of_risk(draft, translator)
    risk = tuple(prices.get(noise, sp.S.Zero) for noise in draft.vocabulary.noises)
    jumps = read_jumps(draft.under("intensity"), dynamics, sizes, prices, translator)
    refuse_unused(draft.under("jump"), sizes, jumps)
    asset_name, asset = _asset(draft, translator, states)
    coefficients = (*dynamics.drift, *dynamics.diffusion, *dynamics.correlation)
    of_jumps = (c for jump in jumps for c in (*jump.coefficients, jump.risk))
    everything = sp.Tuple(*coefficients, rate or 0, asset or 0, *risk, *of_jumps)
    values = sorted(everything.atoms(AppliedUndef), key=str)
    for value in values:
        if str(value.func) in draft.vocabulary.noises:
            problem = f"the Brownian motion {text(value)} stands in a coefficient"
            remedy = f"make it a state of its own, as in dY = d{value.func}"
            raise InputError(problem, remedy, draft.formulas[0][1].place)
        if not _is_of_time(value, states) and str(value.func) not in translator.definitions:
            problem = f"{text(value)} is an unknown function of more than time"
            remedy = "write it out, define it with `let`, or declare it with `unknown`"
            raise InputError(problem, remedy, draft.formulas[0][1].place)
    parameters = tuple(map(symbol, draft.glossary.parameters))
    model = _well_posed(
        draft,
        Model(
            name=draft.name,
            title=draft.title,
            states=states,
            starts=parameters[: len(states)],
            noises=draft.vocabulary.noises,
            drift=dynamics.drift,
            diffusion=dynamics.diffusion,
            correlation=dynamics.correlation,
            rate=rate,
            risk=risk,
            parameters=parameters,
            functions=tuple(dict.fromkeys(v.func for v in values if _is_of_time(v, states))),
            domain=(
                assumed := _domain(draft, translator).given(*_at_start(dynamics.needs, states))
            ),
            bounds=(),
            further_terms=jumps,
            asset=asset,
            asset_name=asset_name,
            has_rate_line=bool(draft.under("rate")),
        ),
    )
    if model.domain.is_empty():
        needs = model.domain.conditions[len(assumed.conditions) :]
        problem = f"the SDE makes sense only if {', '.join(map(text, needs))}, which cannot hold"
        if sp.false in needs:
            problem = "a root or logarithm of the SDE turns complex, or a correlation exceeds 1"
        remedy = "check the assumptions, each root and logarithm, and the correlations"
        raise InputError(problem, remedy, draft.formulas[0][1].place)
    return replace(
        with_implied_rate(model),
        defaults=tuple(_of_symbols(_settings(draft, "default", translator, model)).items()),
        examples=tuple(_settings(draft, "example", translator, model).items()),
        source=_source(draft, translator, model, dynamics.is_converted),
    )


def _is_of_time(value: sp.Expr, states: tuple[sp.Symbol, ...]) -> bool:
    return len(value.args) == 1 and not value.has(*states)


def _at_start(conditions: Sequence[sp.Basic], states: tuple[sp.Symbol, ...]) -> list[sp.Basic]:
    starts = {TIME: sp.S.Zero, **{x: symbol(start_name(x.name)) for x in states}}
    return [c.xreplace(starts) for c in conditions if not c.has(AppliedUndef)]


def _well_posed(draft: Draft, model: Model) -> Model:
    # The slope of an unknown coefficient cannot be taken at a bound, and is just as unknown.
    slopes = sp.Tuple(*model.drift).atoms(sp.Derivative)
    unknown = {slope: function("slope")(*model.states, TIME) for slope in slopes}
    try:
        drift = tuple(mu.xreplace(unknown) for mu in model.drift)
        return replace(with_implied_domain(replace(model, drift=drift)), drift=model.drift)
    except IllPosed as reason:
        raise InputError(str(reason), reason.remedy, draft.under("intensity")[0].place) from None


def rate_name(draft: Draft) -> str | None:
    """The `r` of `rate r = x + y`."""
    labels = [node.operands[0] for node in draft.under("rate") if isinstance(node, Relation)]
    return labels[0].name if labels and isinstance(labels[0], Name) else None


def _rate(draft: Draft, translator: Translator, states: tuple[sp.Symbol, ...]) -> sp.Expr | None:
    lines = draft.under("rate")
    if not lines:
        is_dated = bool(draft.vocabulary.forms.maturities)  # f(t, T) and P(t, T) are no short rates
        return states[0] if len(states) == 1 and not (draft.under("asset") or is_dated) else None
    if len(lines) > 1:
        raise InputError("the rate is given twice", "remove one", lines[1].place)
    if not isinstance(lines[0], Relation):
        return without_sizes(lines[0], translator)
    label, formula = sides(lines[0], "write rate r = x + y")
    rate = without_sizes(formula, translator)
    is_taken = unparse(label) in ("t", *draft.vocabulary.states, *draft.vocabulary.names)
    if not isinstance(label, Name) or (is_taken and rate != symbol(label.name)):
        problem = f"{unparse(label)} cannot name the rate"
        raise InputError(problem, "use a name that has no other meaning", label.place)
    return rate


def _asset(
    draft: Draft, translator: Translator, states: tuple[sp.Symbol, ...]
) -> tuple[str, sp.Expr | None]:
    """Read `asset S` or `asset S = exp(x)` as the new name, if there is one, and the price."""
    lines = draft.under("asset")
    if not lines:
        return "", None
    if len(lines) > 1:
        raise InputError("the asset is given twice", "name one", lines[1].place)
    label, formula = None, lines[0]
    if isinstance(formula, Relation):
        label, formula = sides(formula, "write asset S = exp(x)")
    price = without_sizes(formula, translator)
    if not price.has(*states):
        known = ", ".join(draft.vocabulary.states) or "none"
        remedy = f"name a state ({known}), or write a formula in them, as in asset S = exp(x)"
        raise InputError(f"the asset {unparse(formula)} involves no state", remedy, formula.place)
    if label is None or label == formula:
        return "", price
    is_taken = unparse(label) in ("t", rate_name(draft)) or draft.vocabulary.knows(unparse(label))
    if not isinstance(label, Name) or is_taken:
        problem = f"{unparse(label)} cannot name the asset"
        raise InputError(problem, "use a name that has no other meaning", label.place)
    return label.name, price


def _prices_of_risk(draft: Draft, translator: Translator) -> dict[str, sp.Expr]:
    """Read the `risk` line of each noise and each counter that has one."""
    sources = (*draft.vocabulary.noises, *draft.vocabulary.counters)
    driving = {name for node in draft.under("") for name in subjects(node)}
    prices: dict[str, sp.Expr] = {}
    for line in draft.under("risk"):
        left, right = sides(line, "write risk dW = …")
        noise = subjects(left)[0] if isinstance(left, Differential) else ""
        if noise not in sources or noise not in driving or noise in prices:
            known = ", ".join(f"d{n}" for n in sources if n in driving) or "none"
            problem = f"{unparse(left)} is no noise of this model, or has its price of risk already"
            raise InputError(problem, f"name each once; the noises are {known}", left.place)
        prices[noise] = without_sizes(right, translator)
    return prices


def _domain(draft: Draft, translator: Translator) -> Domain:
    known = {"t", *draft.vocabulary.names, *draft.claimed_names}
    domain, earlier = Domain(), []
    for node in draft.under("assume"):
        if isinstance(node, Membership):
            if node.kind != "integer":
                raise InputError("parameters are real", "say this in a claim's `given`", node.place)
            named: Collection[sp.Expr] = [translator.expression(node.operands[0])]
            whole = {name for name in named if isinstance(name, sp.Symbol)}
            domain = replace(domain, integers=domain.integers | whole)
        else:
            condition = translator.condition(node)
            named, domain = condition.free_symbols, domain.given(condition)
            earlier.append((node, condition))
        for name in sorted(map(str, named)):
            if name in draft.vocabulary.states:
                problem = f"{name} is a state, and assumptions are about parameters"
                raise InputError(problem, f"write {start_name(name)} for its start", node.place)
            if name in draft.vocabulary.sizes:
                problem = f"{name} is the size of a jump, and assumptions are about parameters"
                raise InputError(problem, "choose a law with that support", node.place)
            if name not in known:
                raise _unknown(name, known, node)
    if domain.is_empty():
        raise _contradiction(earlier)
    return domain


def _contradiction(assumptions: list[tuple[Node, sp.Basic]]) -> InputError:
    """Name a set of assumptions that cannot hold together, and has none to spare."""
    for candidate in assumptions[::-1]:
        others = [other for other in assumptions if other is not candidate]
        if Domain().given(*(condition for _, condition in others)).is_empty():
            assumptions = others
    written = " and ".join(unparse(node) for node, _ in assumptions)
    problem = f"the assumption {written} contradicts itself"
    if len(assumptions) > 1:
        problem = f"the assumptions {written} contradict each other"
    return InputError(problem, "remove or correct one", assumptions[-1][0].place)


def _unknown(name: str, known: set[str], node: Node) -> InputError:
    guess = nearest(name, known - {"t"})
    remedy = f"did you mean {guess}?" if guess else f"its names are {', '.join(sorted(known))}"
    place = next((n.place for n in node.walk() if n == Name(name)), node.place)
    return InputError(f"the model has no parameter {name}", remedy, place)


def _settings(draft: Draft, keyword: str, translator: Translator, model: Model) -> _Settings:
    """The `name = value` pairs of `default` or `example`; a value may use those before it."""
    settings: _Settings = {}
    allowed = {*model.parameters, *(f(TIME) for f in model.functions if keyword == "example")}
    for node in draft.under(keyword):
        left, right = sides(node, f"write {keyword} name = value")
        key, value = translator.expression(left), translator.expression(right).xreplace(settings)
        if key not in allowed:
            raise _unknown(unparse(left), {str(name) for name in allowed}, node)
        if key in settings:
            raise InputError(f"{key} has two {keyword} values", "remove one", left.place)
        if value.free_symbols - key.free_symbols - {TIME} or (
            key.is_Symbol and not (value.is_number and value.is_real)
        ):
            raise InputError(f"{unparse(right)} is not a real number", "give one", right.place)
        settings[key] = value
        numbers = _of_symbols(settings)
        parts = [Domain((c,)) for c in model.domain.conditions]
        broken = [text(part.conditions[0]) for part in parts if not part.contains(numbers)]
        if not model.domain.contains(numbers):
            needed = broken[0] if broken else "a whole number"
            problem = f"{unparse(node)}, but the model assumes {needed}"
            raise InputError(problem, "choose a value inside the domain", node.place)
    return settings


def _of_symbols(settings: _Settings) -> dict[sp.Symbol, sp.Expr]:
    return {key: value for key, value in settings.items() if isinstance(key, sp.Symbol)}


def _source(draft: Draft, translator: Translator, model: Model, is_converted: bool) -> str:
    """The model's own statements, without what only its claims need."""
    own = {TIME, *model.parameters}

    def written(node: Node) -> str:
        inner = node.operands[0] if isinstance(node, Membership) else None
        value = translator.expression(inner) if inner else translator.condition(node)
        if not value.free_symbols <= own:
            return ""
        unused = translator.definitions.keys() - draft.glossary.used_definitions
        is_plain = inner or unused.isdisjoint(map(trees.label, node.walk()))
        return unparse(node) if is_plain else text(value)

    lines = [f'model {model.name} "{model.title}"' if model.title else f"model {model.name}"]
    for d in draft.definitions:
        head = f"{d.name}({', '.join(d.arguments)})" if d.arguments else d.name
        if d.name in draft.glossary.used_definitions:
            lines.append(f"let {head} = {unparse(d.body)}" if d.body else f"unknown {head}")
    forms = draft.vocabulary.forms
    lines += [f"noise {name} {calculus}".strip() for name, calculus in forms.white]
    for keyword, node in draft.formulas:
        if keyword in ("", *DYNAMICS):
            typed = with_maturities(with_white_noise(unparse(node), forms), forms)
            lines.append(f"{keyword} {typed}".strip())
    if is_converted:
        for i, x in enumerate(model.states):
            lines.append(f"{ITO_FORM} d{x} = {text(state_differential(model, i))}")
    for keyword, show in (("assume", written), ("default", unparse), ("example", unparse)):
        if parts := [part for part in map(show, draft.under(keyword)) if part]:
            lines.append(f"{keyword} {', '.join(parts)}")
    return "\n".join(lines) + "\n"
