"""The simulation methods of every generated model."""

from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.simulation.batch import Reals
from itoforge.runtime.simulation.crossings import with_crossings
from itoforge.runtime.simulation.dynamics import Dynamics
from itoforge.runtime.simulation.estimation import estimate
from itoforge.runtime.simulation.options import (
    Backend,
    EstimatorOptions,
    Options,
    Progress,
    checked_times,
    whole_number,
)
from itoforge.runtime.simulation.path_checks import check_paths, refined
from itoforge.runtime.simulation.plan import Plan, make_plan
from itoforge.runtime.simulation.results import NO_RATE, Estimate, Paths
from itoforge.runtime.simulation.sampling import Payoff
from itoforge.runtime.simulation.storage import stored_paths
from itoforge.runtime.simulation.sweeps import with_sweeps


class Simulator:
    """Paths and Monte Carlo estimates. A path depends only on the seed and its own number."""

    def _dynamics(self, priced: float) -> Dynamics:
        """The model under the risk-neutral measure (1) or the real-world one (0)."""
        raise NotImplementedError

    @property
    def schemes(self) -> tuple[str, ...]:
        """The schemes that this model allows, the best first."""
        return tuple(scheme.name for scheme in _dynamics(self, 0.0, 0.0).schemes if scheme.valid)

    def simulate(
        self,
        times: ArrayLike,
        paths: int | None = None,
        *,
        steps: int | None = None,
        seed: int | None = None,
        scheme: str | None = None,
        backend: Backend | None = None,
        threads: int | None = None,
        antithetic: bool = False,
        increments: ArrayLike | None = None,
        risk_neutral: bool = False,
        progress: Progress = None,
    ) -> Reals:
        """The states at `times`, from time 0, as (paths, times) or (paths, times, states).

        paths: 1000 unless given.
        steps: no step is longer than times[-1]/steps. Without it, an exact or a named scheme steps
            from each time to the next, and any other takes as many as its measured bias needs.
        scheme: one of `schemes`; the best unless given.
        antithetic: each odd path mirrors the noise of the one before.
        increments: those of independent Brownian motions, as (paths, steps) or
            (paths, steps, noises), in place of drawn ones. The model applies its correlations.
        """
        options = Options(
            paths=paths,
            steps=steps,
            seed=seed,
            scheme=scheme,
            backend=backend,
            threads=threads,
            antithetic=antithetic,
            increments=increments,
            progress=progress,
        )
        kept = checked_times("times", times)
        dynamics, plan = plan_paths(self, kept, options, risk_neutral=risk_neutral)
        stored = stored_paths(plan, options)
        check_paths(dynamics, plan, stored)
        return stored[:, :, 0] if len(plan.states) == 1 else stored

    def mc_expectation(
        self,
        payoff: Payoff,
        times: ArrayLike,
        paths: int | None = None,
        *,
        risk_neutral: bool = False,
        **options: Unpack[EstimatorOptions],
    ) -> Estimate:
        """The mean of `payoff(batch)`, in memory that does not grow with the number of paths.

        The batch has `states`, `rate`, `integral` and `discount` at `times`, with a row for each
        path. The payoff returns a number or an array for each path, and may run on several threads.

        paths: 100,000 unless given; with `tolerance`, the most to use.
        steps, seed, scheme, backend, threads, antithetic, increments: as for `simulate`, but
            without `steps` any scheme that is not exact takes as many as make its measured
            `bias` small beside the standard error, or gives an `AccuracyWarning`.
        control: regress on the states and the integrated rate, whose means are known.
        sobol: use 16 or more scramblings of Sobol points, through a Brownian bridge.
        tolerance: stop when the standard error and any measured bias add up to at most this.
        executor: a Dask client or a concurrent.futures executor to run on.
        progress: True, False, or a function of the paths done and their total.
        """
        times, chosen = checked_times("times", times), Options(paths=paths, **options)
        return _estimate(self, _callable(payoff), times, chosen, bool(risk_neutral), 2)

    def mc_price(
        self,
        payoff: Payoff,
        times: ArrayLike,
        paths: int | None = None,
        **options: Unpack[EstimatorOptions],
    ) -> Estimate:
        """The risk-neutral value of `payoff(batch)`, paid at the last time.

        See `mc_expectation` for the payoff and the options.
        """
        times, chosen = checked_times("times", times), Options(paths=paths, **options)
        discounted = partial(_discounted, _callable(payoff))
        return _estimate(self, discounted, times, chosen, True, 2, discounts=True)

    def mc_bond(
        self, T: ArrayLike, paths: int | None = None, **options: Unpack[EstimatorOptions]
    ) -> Estimate:
        """The risk-neutral mean of exp(−∫r) up to T. See `mc_expectation` for the options."""
        times, chosen = checked_times("T", T), Options(paths=paths, **options)
        payoff = partial(_bond, _which(T))
        return _estimate(self, payoff, times, chosen, True, 1, discounts=True)

    def mc_moment(
        self, n: int, t: ArrayLike, paths: int | None = None, **options: Unpack[EstimatorOptions]
    ) -> Estimate:
        """The real-world mean of each state to the power n. The options are `mc_expectation`'s."""
        times, chosen = checked_times("t", t), Options(paths=paths, **options)
        payoff = partial(_power, whole_number("n", n, 0, 1000), _which(t))
        return _estimate(self, payoff, times, chosen, False, 0)


def plan_paths(
    model: Simulator, times: Reals, options: Options, *, risk_neutral: bool
) -> tuple[Dynamics, Plan]:
    """The plan that `simulate` runs, for a caller that streams the paths elsewhere."""
    priced = float(bool(risk_neutral))
    dynamics = _dynamics(model, priced, times[-1])
    plan = make_plan(dynamics, priced, times, options, integral=False, stepwise=True)
    plan = with_crossings(dynamics, with_sweeps(dynamics, plan))
    return dynamics, refined(dynamics, plan, options) if plan.provisional else plan


def _dynamics(model: Any, priced: float, horizon: float) -> Dynamics:
    model._time("t", horizon)  # checks the assumptions on the functions of time
    # In NumPy's floats a pole or an overflow gives infinity, where Python's would raise.
    twin = object.__new__(type(model))
    vars(twin).update(vars(model))
    for name in model._parameters:
        if shape := np.shape(value := getattr(model, name)):
            raise ValueError(
                f"{name} has shape {shape}, but a simulation takes one value of each parameter; "
                "loop over the values with the same seed"
            )
        vars(twin)[name] = np.float64(value)
    with np.errstate(all="ignore"):
        dynamics: Dynamics = twin._dynamics(priced)
    return dynamics


def _estimate(
    model: Simulator,
    payoff: Payoff,
    times: Reals,
    options: Options,
    risk_neutral: bool,
    after_states: int,
    *,
    discounts: bool = False,
) -> Estimate:
    """Estimate a payoff that may read the first `after_states` of the integral and the rate."""
    priced = float(risk_neutral)
    dynamics = _dynamics(model, priced, times[-1])
    if discounts and not dynamics.rate:
        raise ValueError(NO_RATE)
    integral, bond = after_states > 0, after_states == 1
    plan = make_plan(dynamics, priced, times, options, integral=integral, stepwise=False, bond=bond)
    plan = with_crossings(dynamics, with_sweeps(dynamics, plan))
    channels = len(dynamics.states) + (after_states if dynamics.rate else 0)
    return estimate(dynamics, plan, payoff, channels, options, is_users=after_states == 2)


def _callable(payoff: Payoff) -> Payoff:
    if not callable(payoff):
        raise ValueError("the payoff comes first, and must be a function of a batch of paths")
    return payoff


def _which(times: ArrayLike) -> slice | int:
    """The index of the time axis that gives a scalar for a scalar."""
    return slice(None) if np.ndim(times) else 0


def _bond(which: slice | int, paths: Paths) -> Any:
    return paths.discount[:, which]


def _power(n: int, which: slice | int, paths: Paths) -> Any:
    return paths.states[:, which] ** n


def _discounted(payoff: Payoff, paths: Paths) -> Any:
    values = np.asarray(payoff(paths))
    # A payoff of the wrong shape goes on as it is, to be refused where all payoffs are checked.
    if values.shape[:1] != (len(paths),):
        return values
    return (values.T * np.exp(-paths.integral[:, -1])).T
