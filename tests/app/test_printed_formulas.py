"""Each formula that `derive` prints, with its `where` lines, reads back as what was derived."""

import cmath
import random
import re

import pytest
import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.api.sources import load_model
from itoforge.derivations.criterion import Classification
from itoforge.derivations.pathwise.paths import ItoIntegral
from itoforge.derivations.survey import survey
from itoforge.derivations.survey_output import as_text
from itoforge.files.errors import Place
from itoforge.notation import catalogue
from itoforge.notation.parser import parse_formula
from itoforge.notation.passage import Passage
from itoforge.notation.translate import Translator
from itoforge.notation.unparse import unparse
from itoforge.notation.vocabulary import BUILT_INS, Vocabulary
from itoforge.symbolic.printing import latex, text
from itoforge.symbolic.symbols import TIME

OTHERS = [
    "dx = (a(t) - b(t)*x) dt + c(t) dW",
    "dx = -k*x dt + s*f(t) dW; assume k > 0",
    "dx = (u - v*x) dt + s*g(t) dW; assume v > 0",
    "dS = m(t)*S dt + s(t)*S dW; rate r",
    "dx = (b - x)/(T - t) dt + dW; rate 0",
    "dx = k*(m - x) dt + gamma*sqrt(x) dW; assume k > 0, m > 0, gamma > 0",
    "dx = a*x*(1 - x) dt + s*x dW; assume a > 0, s > 0, x0 > 0",
    "dx = k*(m - x) dt + s*sqrt(x*(1 - x)) dW; assume k > 0, s > 0",
    "dx = v dt; dv = -k*v dt + s(t) dW; assume k > 0",
    "dx = (E - I*x) dt + N dW; assume I > 0",
    "dx = (e - x) dt + pi dW; assume pi > 0",
    "dx = (pi - x) dt + s*x dW; assume pi > 0, s > 0, x0 > 0",
    "dx = (B - A*x) dt + T dW; assume A > 0",
    "dS/S = r dt + (a*sqrt(V) + b/sqrt(V)) dZ; dV = k*(m - V) dt + s*sqrt(V) dW; dZ*dW = rho dt",
]


class Reader(Translator):
    """Reads integrals, and takes any other call for a function with no formula."""

    def call(self, node, scope):
        if node.function == "diff":
            return sp.Derivative(*(self.expression(a, scope) for a in node.operands))
        if node.function not in ("integral", "ito_integral"):
            return sp.Function(node.function)(*(self.expression(a, scope) for a in node.operands))
        body, variable, *ends = node.operands
        bound = sp.Dummy()
        inside = self.expression(body, {**scope, variable.name: bound})
        lower, upper, *noise = (self.expression(end, scope) for end in ends)
        if node.function == "integral":
            return sp.Integral(inside, (bound, lower, upper))
        return ItoIntegral(inside, bound, lower, upper, *(noise or [sp.Symbol("W")]))

    def differential(self, node, scope):
        return sp.Symbol(unparse(node))


def read(written, own):
    written = written.replace("[", "(").replace("]", ")")
    if written.startswith("Normal(("):  # The notation has no vectors, so list their entries.
        written = f"Normal({re.sub('[()]', '', written[6:])})"
    called = frozenset(re.findall(r"([A-Za-z]\w*)\(", written)) - BUILT_INS
    names = frozenset(re.findall(r"[A-Za-z]\w*", written)) - called - BUILT_INS
    names -= {"pi", "oo", "dt", *re.findall(r"\bd[WZB]\w*", written)} - own
    vocabulary = Vocabulary(functions=called, names=names)
    node = parse_formula(Passage(written, Place("printed", 1, 1)), vocabulary)
    return Reader(vocabulary).expression(node)


def value(expr, bound):
    """A number that tells formulas apart. An integral is any fixed rule, linear in its body."""
    if expr in bound:
        return bound[expr]
    if expr.is_Symbol:
        return complex(random.Random(expr.name).uniform(0.4, 1.1))
    if isinstance(expr, sp.Integral | ItoIntegral):
        if isinstance(expr, ItoIntegral):
            (body, variable, *ends, noise), inner = expr.args, ()
        else:
            *inner, (variable, *ends) = expr.limits
            body, noise = expr.function, sp.S.One
        body = sp.Integral(body, *inner) if inner else body
        a, b = (value(end, bound) for end in ends)
        return value(noise, {}) * (b - a) * value(body, {**bound, variable: a + 0.37 * (b - a)})
    if isinstance(expr, sp.Derivative):
        return value(expr.expr, bound) * value(sp.Mul(*expr.variables), bound)
    if expr.is_Atom:
        return complex(expr) if expr.is_finite else complex(3 * sp.sign(expr))
    parts = [value(argument, bound) for argument in sp.flatten(expr.args)]
    if expr.is_Add:
        return sum(parts)
    if expr.is_Pow:
        return (parts[0] + 0j) ** parts[1]
    if expr.is_Mul:
        return complex(sp.prod(parts))
    if isinstance(expr, AppliedUndef) or text(expr).split("(")[0] not in BUILT_INS:
        name = text(expr).replace("[", "(").split("(")[0]
        return (
            value(sp.Symbol(name), {}) + cmath.cos(sum(p * 1.3**n for n, p in enumerate(parts))) / 5
        )
    return complex(expr.func(*parts))


def read_back(found, own):
    """Read the printed right side, and put in its `where` lines, the last first."""
    first, *rest = str(found).splitlines()
    expr = read(re.split(" [=~] ", first, maxsplit=1)[1], own)
    for line in reversed(rest):
        written, _, body = line.removeprefix("  where ").partition(" = ")
        if line.startswith("  where ") and "Piecewise" not in body:
            name, meaning = read(written, own), read(body, own)
            if found.expr.has(*(s for s in found.expr.free_symbols if s.name == written)):
                continue  # The result keeps this name too, as the SDE of y = f(x) keeps y.
            expr = expr.xreplace({name: meaning})
            if isinstance(name, AppliedUndef) and name.args == (TIME,):
                expr = expr.replace(name.func, sp.Lambda(TIME, meaning))
    return expr


@pytest.mark.parametrize("source", [*catalogue.names(), *OTHERS])
def test_printed_formulas_read_back(source):
    model = load_model(source)
    topics = survey(model)
    assert not re.search(r"\b(True|False)\b", as_text(model, topics, steps=True))
    results = [found for topic in topics for found in topic.results]
    formulas = [found for found in results if not isinstance(found, Classification)]
    assert formulas
    for found in formulas:
        printed = value(read_back(found, set(model.names)), {})
        assert printed == pytest.approx(value(found.expr, {}), rel=1e-8), str(found)


def test_a_bound_variable_is_renamed_where_it_would_capture():
    s, bound = sp.Symbol("s"), sp.Dummy("s")
    area = sp.Integral(sp.exp(s - bound) * sp.Function("f")(bound), (bound, 0, s))
    assert text(area) == "integral(f(u)*exp(s - u), u, 0, s)"
    assert latex(area).endswith("du")
    captured = "integral(f(s)*exp(s - s), s, 0, s)"
    assert value(read(captured, set()), {}) != pytest.approx(value(area, {}))
