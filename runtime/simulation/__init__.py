"""Monte Carlo. Generated modules import the names below and no others; none loads Numba."""

from itoforge.runtime.simulation.dynamics import Dynamics, Scheme
from itoforge.runtime.simulation.results import Estimate, Paths
from itoforge.runtime.simulation.simulator import Simulator
from itoforge.runtime.simulation.step import Step

__all__ = ["Dynamics", "Estimate", "Paths", "Scheme", "Simulator", "Step"]
