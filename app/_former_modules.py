"""Keeps stored pickles opening: a pickle names each class by the module that held it then.

When a class that a public result can hold moves or is renamed, add its former place here.
`tests/release/test_pickles.py` looks up every name that a release could write.
"""

from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "derivations.assumptions.correlations": "symbolic.domains.correlations",
    "derivations.assumptions.domain": "symbolic.domains.domain",
    "derivations.distributions.families": "derivations.laws.families",
    "derivations.distributions.law": "derivations.laws.derived_law",
    "derivations.divided": "symbolic.stable_functions",
    "derivations.documents.drafting": "verification.documents.drafting",
    "derivations.ends.asymptotics": "symbolic.domains.leading_power",
    "derivations.errors": "files.errors",
    "derivations.expectations.growth": "sde.growth",
    "derivations.limits": "files.limits",
    "derivations.linear.system": "derivations.linear_odes.system",
    "derivations.model": "sde.model",
    "derivations.term_structure.scalar_riccati": "derivations.affine.scalar_riccati",
    "runtime.shipping": "runtime.pickling",
}
_MOVED_ALONE = {("derivations.errors", "NotDerivable"): "symbolic.errors"}
# A class that is renamed inside a module that stays keeps its former name there, as an alias.


class FormerModules:
    """The import system's last finder, which makes a stand-in for a module that has moved."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if any(f"itoforge.{former}.".startswith(f"{name}.") for former in _MOVED):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _StandIn(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """A stand-in has no code to run."""


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> object:
        former = self.__name__.removeprefix("itoforge.")
        home = _MOVED_ALONE.get((former, name), _MOVED.get(former))
        if home is None or name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(f"itoforge.{home}"), name)
