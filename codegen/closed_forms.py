"""The part of a module that holds every closed form that the model's structure allows."""

from collections.abc import Collection

from itoforge.codegen.densities import add_densities
from itoforge.codegen.methods import Methods
from itoforge.codegen.moments import add_moments
from itoforge.codegen.part import Part
from itoforge.codegen.term_structure import add_term_structure
from itoforge.codegen.transform import add_transform
from itoforge.derivations.model import Model

# Stored modules import these names, so the runtime must keep them. The driver drops the unused.
_IMPORTS = (
    "from itoforge.runtime.arguments import in_order",
    "from itoforge.runtime.bond_price import bond_price",
    "from itoforge.runtime.distribution import Beta, ChiSquare, Law, LogNormal, Normal",
    "from itoforge.runtime.distribution import JointlyNormal, StationaryLaw, TransitionLaw",
    "from itoforge.runtime.distribution import PoweredChiSquare",
    "from itoforge.runtime.model import NotAvailable",
    "from itoforge.runtime.moments import limiting_moment, moment_order, normal_moment",
    "from itoforge.runtime.moments import polynomial_moment, varying_moment",
    "from itoforge.runtime.sensitivities import Sensitivities",
    "from itoforge.runtime.transform import Transform",
)


def part(model: Model, provided: Collection[str] = ()) -> Part:
    """The closed forms, but for the methods in `provided`, which other parts supply."""
    methods = Methods(model, provided)
    for add in (add_moments, add_densities, add_term_structure, add_transform):
        add(methods)
    return methods.part(_IMPORTS)
