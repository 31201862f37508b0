"""Methods that hand the parameters of a derived law to the runtime's family of that law."""

from collections.abc import Callable, Sequence

import sympy as sp

from itoforge.codegen.python.methods import Methods, shown
from itoforge.codegen.python.names import Names
from itoforge.codegen.python.printer import number
from itoforge.derivations.laws import families
from itoforge.derivations.laws.derived_law import Law
from itoforge.derivations.laws.stationary import stationary_law
from itoforge.derivations.laws.transition import transition_law
from itoforge.sde.model import Diffusion
from itoforge.sde.structure import is_gaussian
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import TIME

_TRANSITION = ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf")
_STATIONARY = ("stationary_pdf", "stationary_logpdf", "stationary_cdf")
_MEANINGS = {
    "scale": "What multiplies the chi-square variable.",
    "central": "The scale times the degrees of freedom.",
    "carried": "The scale times the non-centrality.",
}


def add_densities(methods: Methods) -> None:
    model = methods.model
    try:
        _add_law(methods, "transition_law", transition_law, [TIME])
        is_joint = len(model.states) > 1 and is_gaussian(model)
        methods.inherit("JointlyNormal" if is_joint else "TransitionLaw")
    except NotDerivable as reason:
        methods.lack(reason, *_TRANSITION)
    try:
        _add_law(methods, "stationary_law", stationary_law, [])
        methods.inherit("StationaryLaw")
    except NotDerivable as reason:
        methods.lack(reason, *_STATIONARY)


def _add_law(
    methods: Methods, name: str, derive: Callable[[Diffusion, int], Law], times: Sequence[sp.Symbol]
) -> None:
    states = methods.model.states
    statements, formulas, refusals = {}, [], {}
    for i, x in enumerate(states):
        try:
            law = derive(methods.model.as_diffusion(), i)
            prefix = name + f"_of_{x}" * (len(states) > 1)
            statements[i] = f"return {_construction(methods, prefix, law, times)}"
            formulas.append(shown(law))
        except NotDerivable as reason:
            refusals[i] = reason
    if not statements:
        raise refusals[0]
    for i, why in refusals.items():
        constant = methods.reason(name, str(states[i]), why)
        statements[i] = f"raise NotAvailable({constant})"
    *others, last = sorted(statements)
    lines = [line for i in others for line in (f"if state == {i}:", f"    {statements[i]}")]
    signature = [*["t: Real"] * len(times), "state: int"]
    methods.add(f"_{name}", signature, formulas, [*lines, statements[last]], returns="Law")


def _construction(methods: Methods, prefix: str, law: Law, times: Sequence[sp.Symbol]) -> str:
    family, parameters = _runtime_family(law.family)
    conditions = law.conditions
    arguments = []
    for keyword, value in parameters.items():
        if value.is_Number and not conditions:
            arguments += [f"{keyword}={number(float(value))}"] * (keyword != "shift" or value != 0)
        elif value in methods.model.parameters and not conditions:
            arguments.append(f"{keyword}={Names.on_self(methods.model)[value]}")
        else:
            summary = _MEANINGS.get(keyword, "") if "ChiSquare" in family else ""
            call = methods.formulas.shared(f"{prefix}_{keyword}", value, times, conditions, summary)
            arguments.append(f"{keyword}={call.through('_evaluate_raw', *['t'] * len(times))}")
            conditions = ()
    return f"{family}({', '.join(arguments)})"


def _runtime_family(family: families.Family) -> tuple[str, dict[str, sp.Expr]]:
    """The runtime's class, and its arguments. A gamma variable is half a central chi-square."""
    match family:
        case families.Normal():
            return "Normal", _stable(family, "mean", "variance")
        case families.LogNormal():
            return "LogNormal", _stable(family, "mean", "variance", "scale", "shift")
        case families.NoncentralChiSquare():
            return "ChiSquare", _stable(family, "scale", "central", "carried", "shift")
        case families.PoweredChiSquare():
            base = _stable(family.base, "scale", "central", "carried")
            return "PoweredChiSquare", base | _stable(family, "power", "shift")
        case families.Reflected():
            return "Reflected", _runtime_family(family.opposite)[1]
        case families.Gamma():
            shape, scale, shift = _stable(family, "shape", "scale", "shift").values()
            central = sp.factor(shape * scale)
            return "ChiSquare", {"scale": scale / 2, "central": central, "shift": shift}
        case families.InverseGamma():
            shape, scale, shift = _stable(family, "shape", "scale", "shift").values()
            base = {"scale": 1 / (2 * scale), "central": sp.factor(shape / scale)}
            base |= {"carried": sp.S.Zero, "power": sp.S.NegativeOne, "shift": shift}
            return "PoweredChiSquare", base
        case families.Beta():
            return "Beta", _stable(family, "first", "second", "lower", "upper")
    raise NotDerivable(f"the law is {family.words}, which `itoforge derive` shows")


def _stable(family: families.Family, *names: str) -> dict[str, sp.Expr]:
    return {name: getattr(family, name).stable_expr for name in names}
