"""Methods for the bond prices and rates of an affine model."""

from functools import cache

import sympy as sp

from itoforge.codegen.parts.elementary import elementary_terms
from itoforge.codegen.python.formula import Call
from itoforge.codegen.python.methods import Methods, Written, listed, root_labels, shown
from itoforge.derivations.affine import bonds
from itoforge.sde.model import Model
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import TIME

_IN_PRICE = "in the bond price P(t, T) = exp(A - B.x)."


def add_term_structure(methods: Methods) -> None:
    model, write = methods.model, methods.write
    T = bonds.maturity(model)
    zero_rate = cache(lambda: write("zero_rate", bonds.zero_rate(model), [T]))
    summary = "The price at time 0 of 1 paid at T."
    methods.single("bond", summary, lambda name: _bond(methods, name, T, zero_rate().call), "T")
    summary = "The continuously compounded yield to maturity T."
    methods.single("zero_rate", summary, lambda _: zero_rate(), "T")
    summary = "The instantaneous forward rate for time T."
    methods.single("forward_rate", summary, lambda f: write(f, bonds.forward_rate(model), [T]), "T")
    summary = "The limit of the zero rate at long maturities."
    methods.single("long_yield", summary, lambda name: write(name, bonds.long_yield(model)))
    try:
        _add_coefficients(methods, T)
    except NotDerivable as reason:
        methods.lack(reason, "bond_coefficients")


def loading_name(model: Model, state: int) -> str:
    """The name of the formula for one state's B, which takes T and then t."""
    return "coefficient_B" + f"_{model.states[state]}" * (len(model.states) > 1)


def _bond(methods: Methods, name: str, T: sp.Symbol, zero_rate: Call) -> Written:
    """Write the bond price exp(−T·zero_rate), with a quicker way to it where there is one."""
    result, add_call = bonds.bond(methods.model), methods.formulas.add_call
    try:
        terms, conditions = elementary_terms(result.stable_expr.args[0], T)
    except NotDerivable:
        layout = f"fn.exp(-{{0}} * {zero_rate.function}(fn, {{1}}))"
    else:
        quick = add_call(
            "log_bond_terms",
            lambda *values: listed(values[: len(terms)]),
            [*terms, *zero_rate.inputs],
            [T],
            conditions=[*conditions, *result.conditions],
            labels=root_labels(result),
            summary="The terms of the log price. They are used only where none is large.",
        )
        layout = f"bond_price(fn, {quick.function}, {zero_rate.function}, {{1}})"
    call = add_call(name, lambda *v: layout.format(v[0], ", ".join(v)), [T, *zero_rate.inputs], [T])
    return Written(call, shown(result))


def _add_coefficients(methods: Methods, T: sp.Symbol) -> None:
    states = [str(x) for x in methods.model.states]
    structure = bonds.term_structure(methods.model)
    level = methods.write("coefficient_A", structure.A, [T, TIME], f"A {_IN_PRICE}")
    loadings = [
        methods.write(loading_name(methods.model, i), b, [T, TIME], f"B {_IN_PRICE}")
        for i, b in enumerate(structure.B)
    ]
    B = f"self._by_state(None, {listed([b.call.function for b in loadings])}, T, t)"
    lines = [
        "T, t = self._bond_times(T, t)",
        f"A = {level.call.through('_evaluate', 'T', 't')}",
        f"B = {B if len(states) > 1 else loadings[0].call.through('_evaluate', 'T', 't')}",
        "return A, B",
    ]
    product = f"B*{states[0]}(t)" if len(states) == 1 else "B @ states"
    summary = f"A and B such that 1 paid at T is worth exp(A - {product}) at time t."
    formulas = "\n".join(written.shown for written in (level, *loadings))
    signature = ["T: ArrayLike", "t: ArrayLike = 0.0"]
    methods.add("bond_coefficients", signature, [summary, formulas], lines, "tuple[Real, Real]")
