"""Seeded claims for the soundness benchmark, each with the condition under which it is true."""

import random
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from soundness_calculus import DERIVATIVES, FACTS, expression
from soundness_models import CALCULUS, MODELS, Fact, Model
from soundness_oracle import names, points

_NEGATIONS = {"=": "!=", "!=": "=", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}
_NEGATED_SHARE = 0.6  # with every negation, fewer than half of the claims could be true
_LETTERS = (
    {},
    {"X": "r", "Y": "q", "k": "kappa", "m": "theta", "s": "sigma", "c": "rho", "g": "phi"},
    {"X": "S", "Y": "V", "k": "alpha", "m": "mu", "s": "nu", "a": "p", "b": "beta", "g": "f"},
    {"X": "y", "Y": "v", "k": "lambda", "m": "gamma", "s": "eta", "a": "xi", "c": "omega"},
)


@dataclass(frozen=True)
class Drawn:
    """A claim, which is true if `truth` holds at every point that meets its conditions."""

    family: str
    model: Model
    statement: str
    truth: str
    given: tuple[str, ...] = ()
    is_true: bool = False  # by construction
    letters: int = 0
    negates: "Drawn | None" = None

    def spelled(self, text: str) -> str:
        """Write text in this claim's letters."""
        letters = _LETTERS[self.letters]
        return re.sub(
            r"\b(d?)([A-Za-z])(0?)\b", lambda m: m[1] + letters.get(m[2], m[2]) + m[3], text
        )

    @property
    def model_text(self) -> str:
        assume = [f"assume {', '.join(self.model.assume)}"] if self.model.assume else []
        return self.spelled("\n".join([self.model.sde, *assume]))

    @property
    def text(self) -> str:
        return self.spelled(self.statement + " given " * bool(self.given) + ", ".join(self.given))

    def domain(self, is_interior: bool) -> list[str]:
        """List the claim's conditions. The interior has only states that the process can take."""
        found = [*self.model.assume, *self.given, "t >= 0", "T >= 0"]
        found += ["t <= T"] * ("|" in self.statement)
        if "X" in names(self.truth):
            (low, high), (at_low, at_high) = self.model.bounds, self.model.reached
            if is_interior:
                return [*found, f"{low} < X < {high}", "t > 0"]
            found += [
                f"X > {low} or X = {low} and {at_low}",
                f"X < {high} or X = {high} and {at_high}",
            ]
        return found


def _spoiled(draw: random.Random, formula: str) -> str:
    """Make one slip in a formula, which may happen to leave its value as it was."""
    slips = {" + ": " - ", " - ": " + ", "2": "3", "k": "s", "m": "s", "a": "b", "abs": ""}
    found = list(re.finditer(r" [+-] |\b(2|k|m|a|abs)\b", formula))
    if not found or draw.random() < 0.2:
        return draw.choice(("2*({})", "-({})", "abs({})", "{} + 1/10^12", "({})^2")).format(formula)
    slip = draw.choice(found)
    return formula[: slip.start()] + slips[slip[0]] + formula[slip.end() :]


def _conditions(draw: random.Random, formula: str) -> tuple[str, ...]:
    """Draw a `given` on the formula's variables, or more often none."""
    free = sorted(names(formula) - {"X", "W", "u", "g_level", "g_slope"})
    if not free or draw.random() < 0.6:
        return ()
    forms = ("{} > 0", "{} >= 0", "{} = 0", "{} = 1", "{} < 0", "{} != 0", "0 < {} < 4", "{} >= 1")
    forms += ("{} = {}", "{} <= {}", "{}*{} = 0", "{}^2 = 1", "{} != {}") if free[1:] else ()
    return (draw.choice(forms).format(*draw.sample(free, len(free))),)


def _compared(draw: random.Random, model: Model, fact: Fact) -> list[Drawn]:
    """Set a quantity against its formula, a spoiled one, or a bound. The negation comes second."""
    value, free = fact.value, sorted(names(fact.value) - {"X", "u", "g_level", "g_slope"})
    x = draw.choice(free or ["t"])
    positive = draw.choice((f"exp(-{x})", f"1/(1 + {x}^2)", "1/10^9", f"({x}^2 - {x} + 1)"))
    touching = draw.choice((f"{x}^2", f"abs({x} - 1)", f"(1 + cos({x}))", "t", f"max({x}, 0)"))
    true = [("=", value)] * 6 + [(draw.choice(("<=", ">=")), value)]
    true += [("<", f"{value} + {positive}"), (">=", f"{value} - {touching}")]
    true += [("!=", f"{value} - {positive}")]
    doubtful = [
        ("=", _spoiled(draw, value)),
        (draw.choice((">", ">", ">", "!=")), f"{value} - {touching}"),
    ]
    doubtful += [doubtful[0]]
    doubtful += [(draw.choice((">", ">=", "!=")), draw.choice(("0", "0", "0", "1", x)))] * 2
    relation, right = chosen = draw.choice(true + doubtful)
    given = (*fact.given, *_conditions(draw, value))
    truth = f"({fact.oracle or value}) {{}} {right}"
    claim, negation = (
        Drawn(fact.family, model, f"{fact.subject} {r} {right}", truth.format(r), given)
        for r in (relation, _NEGATIONS[relation])
    )
    if chosen == doubtful[0]:
        return [claim]  # that a spoiled formula is never right takes seconds to settle
    return [replace(claim, is_true=chosen in true and not fact.oracle), negation]


def _inequality(draw: random.Random) -> list[Drawn]:
    forms = "exp({0}) > {0}; exp({0}) >= 1 + {0}; exp({0}) > 1 + {0}; {0}^2 + {1}^2 >= 2*{0}*{1};"
    forms += "abs({0} + {1}) <= abs({0}) + abs({1}); abs(sin({0})) <= abs({0}); tanh({0}) < 1;"
    forms += "erfc({0}) > 0; abs({0})^(1 + {1}^2) > 0; max({0}, {1}) >= {1}; cos({0}) > -1;"
    forms += "{0} < {1}; {0}^2 != {1}; cosh({0}) >= 1; atan({0}) < pi/2; log(1 + {0}^2) <= {0}^2"
    text = draw.choice(forms.split(";")).strip().format(expression(draw, 1), expression(draw, 0))
    negation = re.sub(r"[<>!]=?", lambda found: _NEGATIONS[found[0]], text)
    given = _conditions(draw, text)
    return [Drawn("inequalities", CALCULUS, each, each, given) for each in (text, negation)]


def _ito(draw: random.Random, model: Model) -> list[Drawn]:
    weight, slope = draw.choice((("1", "0"), ("t", "1"), ("exp(2*t)", "2*exp(2*t)")))
    f, first, second = (f"({form.format('X')})" for form in draw.choice(DERIVATIVES))
    mu, sigma, whole = f"({model.drift})", f"({model.noise})", f"{weight}*{f}"
    drift = f"{slope}*{f} + {weight}*({mu}*{first} + {sigma}^2*{second}/2)"
    noise = f"{weight}*{sigma}*{first}"
    if not (is_true := draw.random() < 0.65):
        drift = _spoiled(draw, drift)
    generator = f"diff({whole}, t) + {mu}*diff({whole}, X) + {sigma}^2*diff({whole}, X, 2)/2"
    truth = f"{generator} = {drift} and {sigma}*diff({whole}, X) = {noise}"
    statement = f"d({whole}) = ({drift}) dt + {noise} dW"
    return [Drawn("Ito's lemma", model, statement, truth, (), is_true)]


def _bound(draw: random.Random, model: Model) -> list[Drawn]:
    """Say that X stays on one side of a level, or reaches it. X comes near all of its range."""
    (low, high), (at_low, at_high) = model.bounds, model.reached
    level = draw.choice(("0", "0", "0", "1", "1", "-1", "2", "1/2"))
    reaches = f"({low} < {level} < {high} or {level} = {low} and {at_low}"
    reaches += f" or {level} = {high} and {at_high})"
    edges = [c for c in model.reached if c != "False"]
    edges += [c.replace("<", relation) for c in edges for relation in (">=", ">", "<=", "=")]
    given = (draw.choice(edges),) if edges and draw.random() < 0.7 else ()
    if draw.random() < 0.5:
        given += (f"X0 != {level}",)
        pairs = [(f"{no}reaches(X, {level})", no + reaches) for no in ("", "not ")]
        return [Drawn("reaches", model, *pair, given) for pair in draw.sample(pairs, 2)]
    truths = {">=": f"{level} <= {low}", "<=": f"{level} >= {high}", "!=": f"not {reaches}"}
    truths |= {r[0]: f"{truths[r]} and not {reaches}" for r in (">=", "<=")} | {"=": "False"}
    # A state may well miss a level at one fixed time that its path reaches.
    relation = draw.choice((">", ">=", ">=", "<=", *["!="] * (level == low and not edges)))
    relations = (relation, _NEGATIONS[relation])
    return [Drawn("pathwise", model, f"X(t) {r} {level}", truths[r], given) for r in relations]


def _solution(draw: random.Random, model: Model) -> list[Drawn]:
    f = draw.choice(("{}", "{}", "({})^2", "3*({}) - t"))
    true, is_true = f.format(model.solution), draw.random() < 0.6
    right = true if is_true else _spoiled(draw, true)
    statement = f"{f.format('X(t)')} = {right}"
    return [Drawn("pathwise", model, statement, f"t = 0 or {true} = {right}", (), is_true)]


def _law(draw: random.Random, model: Model) -> list[Drawn]:
    variable, law, *true = draw.choice(model.laws)
    claimed, index = list(true), draw.randrange(2)
    if not (is_true := draw.random() < 0.6):
        claimed[index] = _spoiled(draw, true[index])
    statement = f"{variable} ~ {law}({', '.join(claimed)})"
    given = _conditions(draw, true[0])
    return [Drawn("laws", model, statement, f"{true[index]} = {claimed[index]}", given, is_true)]


def _about(draw: random.Random, model: Model) -> list[Drawn]:
    if model is CALCULUS:
        is_bound = draw.random() < 0.15
        return _inequality(draw) if is_bound else _compared(draw, model, draw.choice(FACTS)(draw))
    kinds = [_ito, _bound, _bound] * bool(model.drift)
    kinds += [_law] * bool(model.laws) + [_solution] * bool(model.solution)
    if kinds and draw.random() < 0.33:
        return draw.choice(kinds)(draw, model)
    return _compared(draw, model, draw.choice(model.facts))


def claims(seed: int, run_length: int) -> Iterator[Drawn]:
    """Yield distinct claims without end, in runs about one model, which share its derivations."""
    draw, seen = random.Random(seed), set()
    while True:
        for make in draw.sample([*MODELS, *[None] * 8], len(MODELS) + 8):
            model, letters = make(draw) if make else CALCULUS, draw.randrange(len(_LETTERS))
            for _ in range(run_length):
                claim, *rest = (replace(c, letters=letters) for c in _about(draw, model))
                # A slip may have brought in a name that the model lacks.
                used = names(claim.truth) & {"k", "m", "s"}
                if not used <= {*re.findall(r"\w+", model.sde)}:
                    continue
                if next(points(claim.truth, claim.domain(True), 40, {}), None) is None:
                    continue
                negations = [replace(c, negates=claim) for c in rest]
                for each in [claim, *negations][: 1 + (draw.random() < _NEGATED_SHARE)]:
                    if (key := (model.sde, model.assume, each.statement, each.given)) not in seen:
                        seen.add(key)
                        yield each
