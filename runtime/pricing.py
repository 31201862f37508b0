"""The pricing classes that a generated `Model` inherits from. Stored modules import these names."""

from itoforge.runtime.curve_fitted import CurveFitted
from itoforge.runtime.discounting import Discounting
from itoforge.runtime.options.affine import AffineOptions, OneFactorOptions
from itoforge.runtime.options.assets import AssetOptions
from itoforge.runtime.options.gaussian import GaussianOptions
from itoforge.runtime.options.square_root import SquareRootOptions
from itoforge.runtime.pde.bonds import PdeBonds
from itoforge.runtime.riccati_bonds import RiccatiBonds, RiccatiTransform

__all__ = [
    "AffineOptions",
    "AssetOptions",
    "CurveFitted",
    "Discounting",
    "GaussianOptions",
    "OneFactorOptions",
    "PdeBonds",
    "RiccatiBonds",
    "RiccatiTransform",
    "SquareRootOptions",
]
