"""Python identifiers for a model's symbols, such that no name of a user's can change the code."""

import copy
import keyword
import re
import unicodedata
from collections.abc import Iterable

import sympy as sp

from itoforge.codegen.python.imports import RUNTIME_NAMES
from itoforge.sde.model import Model
from itoforge.symbolic.symbols import TIME

# The public methods that a generated class either has or is said to lack.
METHODS = tuple(
    """
    mean variance moment covariance stationary_mean stationary_variance stationary_moment half_life
    pdf logpdf cdf logcdf sf logsf stationary_pdf stationary_logpdf stationary_cdf bond zero_rate
    forward_rate long_yield bond_coefficients transform log_transform coupon_bond par_rate
    simple_forward_rate bond_option cap floor swaption option from_curve sensitivities simulate
    mc_bond mc_moment mc_expectation mc_price
    """.split()  # noqa: SIM905
)
# A field of one of these names would hide a method, or a name that the class body needs. The list
# is the same for every model, so that a keyword does not depend on what could be derived.
ATTRIBUTES = frozenset(
    [
        *METHODS,
        *("bond_with_error", "curve", "schemes", "lacking", "staticmethod"),
        *("bool", "dict", "float", "int", "list", "str", "tuple"),
        *("Any", "Array", "ArrayLike", "Callable", "ClassVar", "Curve", "Dynamics", "Law"),
        *("Real", "Sequence", "State", "Step", "Value"),
    ]
)
# Methods that came after the first release. A model with a field of such a name goes without.
YIELDING_METHODS = frozenset(["bermudan_swaption"])
Input = sp.Basic | sp.FunctionClass  # a value, or an unknown function of the model
AMBIGUOUS = ("l", "I", "O")  # linters refuse them as names of variables
# A variable of one of these names would hide something that a function's body needs.
_NOT_LOCAL = frozenset(("fn", "math", "np", "self", *RUNTIME_NAMES, *AMBIGUOUS, *keyword.kwlist))


def identifier(name: str) -> str:
    """The nearest valid identifier that is neither private nor a keyword."""
    name = unicodedata.normalize("NFKC", name.replace("'", "_prime").replace("′", "_prime"))
    name = re.sub(r"_{2,}", "_", "".join(c if ("x" + c).isidentifier() else "_" for c in name))
    if not name.isidentifier() or name.startswith("_"):
        name = "p" + name
    return name + "_" if keyword.iskeyword(name) else name


def inputs_of(model: Model) -> tuple[Input, ...]:
    return *model.parameters, *model.functions


def field_names(model: Model) -> dict[str, str]:
    """The keyword of `Model(...)` for each parameter and function, by its name in the SDE."""
    written = [str(p) for p in inputs_of(model)]
    # A formula takes the field `l` as its argument `l_`, so both cannot be fields.
    taken = {*ATTRIBUTES, *(name for name in _NOT_LOCAL if f"{name}_" in written)}
    fields = {name: name for name in written if identifier(name) == name and name not in taken}
    for name in written:
        if name not in fields:
            fields[name] = _unused(identifier(name), {*taken, *fields.values()})
    return {name: fields[name] for name in written}


def numbered(base: str, taken: set[str]) -> str:
    """Take the first of `base`, `base_2`, `base_3` and so on that is free, and return it."""
    name, count = base, 1
    while name in taken:
        count += 1
        name = f"{base}_{count}"
    taken.add(name)
    return name


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name


class Names:
    """The local variables of one generated function.

    `names[symbol]` is the variable that holds a symbol or an unknown function. It is none of the
    `reserved` names, which the caller keeps for variables of its own. Time is `t` unless reserved.
    """

    def __init__(self, model: Model, reserved: Iterable[str] = ()) -> None:
        self._fields = field_names(model)
        self._taken = {*_NOT_LOCAL, *reserved}
        self._parameters = frozenset(model.parameters)
        self._constants: set[Input] = set()
        self._locals: dict[Input, str] = {}
        for symbol in (TIME, *inputs_of(model), *model.states):
            base = self._fields.get(str(symbol)) or identifier(str(symbol))
            self.bind(symbol, _unused(base, self._taken))

    def __getitem__(self, symbol: Input) -> str:
        if symbol not in self._locals:
            self.bind(symbol, self.fresh(symbol.name))
        return self._locals[symbol]

    def bind(self, symbol: Input, text: str, varies: bool = True) -> None:
        """Print `symbol` as `text`, which may be any primary, such as `x[i]` or `self.kappa`."""
        self._locals[symbol] = text
        self._taken.add(text)
        if varies and symbol not in self._parameters:
            self._constants.discard(symbol)
        else:
            self._constants.add(symbol)

    def varies(self, expr: sp.Basic) -> bool:
        """Whether `expr` depends on more than the parameters."""
        return not expr.free_symbols <= self._constants

    def inner(self) -> "Names":
        """The names of another function, whose own variables this one may use again."""
        names = copy.copy(self)
        names._taken, names._locals = {*self._taken}, {**self._locals}
        names._constants = {*self._constants}
        return names

    def fresh(self, base: str) -> str:
        """Return a new variable called `base`, with a number if that name is taken."""
        return numbered(identifier(base), self._taken)

    def field(self, symbol: Input) -> str:
        """The attribute of `Model` that holds a parameter or an unknown function."""
        return self._fields[str(symbol)]

    @classmethod
    def on_self(cls, model: Model, reserved: Iterable[str] = ()) -> "Names":
        """Names for use inside a method, where a parameter is printed as `self.kappa`."""
        names = cls(model, reserved)
        for symbol in inputs_of(model):
            names.bind(symbol, f"self.{names.field(symbol)}")
        return names
