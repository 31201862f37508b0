"""All that a generated module of format 1 may ask of the runtime, and all that it must give it.

Users store generated modules, so nothing on this page may be removed or change its meaning. A
module imports the names below and no other part of itoforge; everything behind them may move.
The docstring of each name says what it computes.

**The module** defines FORMAT_VERSION, SOURCE, STATES, PARAMETERS, FUNCTIONS, EXAMPLE and the
dataclass `Model`, whose last bases are `Sensitivities` and `ModelBase`. Its `lacking` attributes
stand for the methods that it cannot have.

**A formula** is a function `formula(fn, *given, *fields)`. Each of its last arguments is named
after the field that it takes, or after that with one more underscore. It uses Python's operators,
calls the functions of time, and takes every other operation from the `Arithmetic` `fn`:

  exp expm1 log log1p sqrt sin cos tan sinh cosh tanh arcsin arccos arctan arctan2 arcsinh arctanh
  abs sign maximum minimum real imag where gamma lgamma erf erfc arccosh besseli
  exp_diff log_ratio matrix_exp riccati_value riccati_integral riccati_blow_up
  require choose integral

**A method** may call, on `self`:

  ModelBase         _accept _assume _time _bond_times _evaluate _evaluate_raw _by_state _by_pair
  RiccatiTransform  _numerical_transform
  RiccatiBonds      _numerical_loadings
  CurveFitted       _fit

Every public method that `Model` itself defines is linear in the formulas that it evaluates, which
is how `sensitivities` differentiates it.

**A base** calls these hooks of `Model`. Those in brackets have defaults.

  ModelBase                       [_assume_until _MC_PRICE_DOUBT _OPTION_DOUBT]
  TransitionLaw, JointlyNormal    _transition_law, which returns one of the families of `Law`
  StationaryLaw                   _stationary_law, likewise
  Transform                       _log_transform
  NumericalTransform              _transform_slopes _transform_starts [_transform_margins]
  Discounting                     bond zero_rate
  PdeBonds                        _pde_coefficients _pde_states [_TIME_HOMOGENEOUS _HAS_KINKS]
                                  [_pde_second_states]
  PdeOptions                      those
  Bermudans, PdeSwaptions         those, and _loadings if there is a bond_coefficients
  PdeAssetOptions                 _asset_coefficients _asset_states _asset_price _ASSET_FACTORS
                                  [_asset_second_states _ASSET_TIME_HOMOGENEOUS _ASSET_HAS_KINKS]
                                  and _CURVE_STATE if there is a _CURVE_START
  NormalAssetOptions              _asset_moments
  NumericallyFitted               _gaussian_factor _CURVE_FUNCTION _CURVE_START
  RiccatiBonds, RiccatiTransform  _riccati_slopes _riccati_starts [_riccati_margins]
  GaussianOptions                 _loadings _factor_covariance
  AffineOptions, OneFactorOptions _loadings _factor_transform [_factor_margin _HAS_JUMPS]
  SquareRootOptions               those, and _square_root_factor
  AssetOptions                    _asset_transform [_asset_margin _HAS_JUMPS]
  JumpAssetOptions                those, and _asset_jumps [_ASSET_CONTOUR_BENDS]
  JumpBondOptions                 as AffineOptions, and _factor_jumps [_FACTOR_CONTOUR_BENDS]
  CurveFitted                     _curve_function _CURVE_FUNCTION [_curve_start _CURVE_START]
  Simulator                       _dynamics, which returns a `Dynamics` with its `Scheme`s

**A scheme** advances the states with NumPy's and SciPy's functions and the public members of the
`Step` `step`:

  t h middle priced normals average flow gaussian noncentral_chi_square quadratic_exponential
  exp_diff limited constant_elasticity jumps

The effect of a jump, which `step.jumps` calls, uses those of the `jump` that it is given:

  normal log_normal gamma exponential double_exponential carried branched
"""

from itoforge.runtime.arguments import Array, require
from itoforge.runtime.arithmetic.arrays import Arithmetic, Value
from itoforge.runtime.bond_price import bond_price
from itoforge.runtime.correlation import least_eigenvalue
from itoforge.runtime.curve import Curve
from itoforge.runtime.curve_fitted import CurveFitted
from itoforge.runtime.discounting import Discounting
from itoforge.runtime.distribution import JointlyNormal, StationaryLaw, TransitionLaw
from itoforge.runtime.jump_moments import with_jumps
from itoforge.runtime.lacking import NotAvailable, lacking
from itoforge.runtime.laws import (
    Beta,
    ChiSquare,
    Law,
    LogNormal,
    Normal,
    PoweredChiSquare,
    Reflected,
)
from itoforge.runtime.model import ModelBase, Real, State
from itoforge.runtime.moments import (
    limiting_moment,
    moment_order,
    normal_moment,
    polynomial_moment,
    varying_moment,
)
from itoforge.runtime.options.affine import AffineOptions, OneFactorOptions
from itoforge.runtime.options.assets import AssetOptions
from itoforge.runtime.options.gaussian import GaussianOptions
from itoforge.runtime.options.jumps import JumpAssetOptions, JumpBondOptions
from itoforge.runtime.options.normal import NormalAssetOptions
from itoforge.runtime.options.square_root import SquareRootOptions
from itoforge.runtime.pde.assets import PdeAssetOptions
from itoforge.runtime.pde.bonds import PdeBonds
from itoforge.runtime.pde.curve_fit import NumericallyFitted
from itoforge.runtime.pde.rates import Bermudans, PdeOptions, PdeSwaptions
from itoforge.runtime.riccati_bonds import RiccatiBonds, RiccatiTransform
from itoforge.runtime.sensitivities import Sensitivities
from itoforge.runtime.simulation import Dynamics, Scheme, Simulator, Step
from itoforge.runtime.transform import NumericalTransform, Transform

__all__ = [
    "AffineOptions",
    "Arithmetic",
    "Array",
    "AssetOptions",
    "Bermudans",
    "Beta",
    "ChiSquare",
    "Curve",
    "CurveFitted",
    "Discounting",
    "Dynamics",
    "GaussianOptions",
    "JointlyNormal",
    "JumpAssetOptions",
    "JumpBondOptions",
    "Law",
    "LogNormal",
    "ModelBase",
    "Normal",
    "NormalAssetOptions",
    "NotAvailable",
    "NumericalTransform",
    "NumericallyFitted",
    "OneFactorOptions",
    "PdeAssetOptions",
    "PdeBonds",
    "PdeOptions",
    "PdeSwaptions",
    "PoweredChiSquare",
    "Real",
    "Reflected",
    "RiccatiBonds",
    "RiccatiTransform",
    "Scheme",
    "Sensitivities",
    "Simulator",
    "SquareRootOptions",
    "State",
    "StationaryLaw",
    "Step",
    "Transform",
    "TransitionLaw",
    "Value",
    "bond_price",
    "lacking",
    "least_eigenvalue",
    "limiting_moment",
    "moment_order",
    "normal_moment",
    "polynomial_moment",
    "require",
    "varying_moment",
    "with_jumps",
]
