"""Methods for the bond prices and rates of an affine model."""

from functools import cache

import sympy as sp

from itoforge.codegen.elementary import elementary_terms
from itoforge.codegen.formula import Call
from itoforge.codegen.methods import Methods, Written, root_labels, shown
from itoforge.derivations import bonds
from itoforge.derivations.errors import NotDerivable
from itoforge.derivations.symbols import TIME


def add_term_structure(methods: Methods) -> None:
    model, write = methods.model, methods.write
    T = bonds.maturity(model)
    zero_rate = cache(lambda: write("zero_rate", bonds.zero_rate(model), [T]))
    methods.single(
        "bond",
        "The price at time 0 of 1 paid at T.",
        lambda name: _bond(methods, name, T, zero_rate().call),
        "T",
    )
    methods.single(
        "zero_rate", "The continuously compounded yield to maturity T.", lambda _: zero_rate(), "T"
    )
    methods.single(
        "forward_rate",
        "The instantaneous forward rate for time T.",
        lambda name: write(name, bonds.forward_rate(model), [T]),
        "T",
    )
    methods.single(
        "long_yield",
        "The limit of the zero rate at long maturities.",
        lambda name: write(name, bonds.long_yield(model)),
    )
    if "bond_coefficients" not in methods.provided:
        try:
            _add_coefficients(methods, T)
        except NotDerivable as reason:
            methods.lack(reason, "bond_coefficients")


def _bond(methods: Methods, name: str, T: sp.Symbol, zero_rate: Call) -> Written:
    """exp(−T·zero_rate), with a quicker way to it where there is one."""
    result, add_call = bonds.bond(methods.model), methods.formulas.add_call
    try:
        terms, conditions = elementary_terms(sp.S(result.stable).args[0], T)
    except NotDerivable:
        layout = f"fn.exp(-{{0}} * {zero_rate.function}(fn, {{1}}))"
    else:
        quick = add_call(
            "log_bond_terms",
            lambda *values: f"[{', '.join(values[: len(terms)])}]",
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
    level = methods.write("coefficient_A", structure.A, [T, TIME])
    suffixes = [f"_{x}" * (len(states) > 1) for x in states]
    loadings = [
        methods.write(f"coefficient_B{suffix}", b, [T, TIME])
        for suffix, b in zip(suffixes, structure.B, strict=True)
    ]
    entries = ", ".join(f"({b.call.arguments('T', 't')})" for b in loadings)
    lines = [
        'T, t = self._time("T", T), self._time("t", t)',
        'require(t <= T, "t must not be after T", T=T, t=t)',
        f"A = self._evaluate({level.call.arguments('T', 't')})",
        f"B = self._by_state(None, {entries})"
        if len(states) > 1
        else f"B = self._evaluate{entries}",
        "return A, B",
    ]
    product = f"B*{states[0]}(t)" if len(states) == 1 else "B @ states"
    summary = f"A and B such that 1 paid at T is worth exp(A - {product}) at time t."
    formulas = "\n".join(written.shown for written in (level, *loadings))
    signature = ["T: ArrayLike", "t: ArrayLike = 0.0"]
    methods.add("bond_coefficients", signature, [summary, formulas], lines, "tuple[Real, Real]")
