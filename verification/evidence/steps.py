"""One very short step of the Euler and Milstein simulators beside the SDE's own coefficients.

The steps are driven by chosen increments, ±√(m·h) along each of the m noises in turn. These have
the mean and covariance of Brownian increments, so the result has no sampling error, and it shows
faults that Monte Carlo would miss, such as one in Milstein's correction. So short a step
holds no jump.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np
import sympy as sp

from itoforge.derivations.schemes.jumps import between_jumps
from itoforge.sde.generator import loadings
from itoforge.verification.evidence.measurement import Measurement
from itoforge.verification.evidence.scenario import Scenario

_SHARE = 2.0**-26  # of the horizon; terms of higher order are about this small
_TOLERANCE = 1e-3


def measurements(scenario: Scenario) -> Iterator[Measurement]:
    for scheme in ("euler", "milstein"):
        if scheme in scenario.instance.schemes:
            yield from _of_scheme(scenario, scheme, risk_neutral=False)
            if any(scenario.model.risk):
                yield from _of_scheme(scenario, scheme, risk_neutral=True)


def _of_scheme(scenario: Scenario, scheme: str, risk_neutral: bool) -> Iterator[Measurement]:
    model = between_jumps(scenario.model.risk_neutral if risk_neutral else scenario.model)
    h, m = scenario.horizon * _SHARE, len(model.noises)
    starts = np.array([scenario.at_start(x) for x in model.states])
    bounds = zip(model.states, model.bounds, strict=True)
    if any(scenario.at_start(x - bound) == 0 for x, interval in bounds for bound in interval):
        return  # A step from the edge of the state space is truncated.
    shocks = np.sqrt(m * h) * np.vstack([np.zeros(m), np.eye(m), -np.eye(m)])
    noise = {"increments": shocks[:, None, :]} if m else {"paths": 1}
    ends = scenario.instance.simulate(
        [h], seed=1, scheme=scheme, backend="numpy", risk_neutral=risk_neutral, **noise
    )
    still, *moved = ends.reshape(len(shocks), -1) - starts
    moves = np.array(moved or [still])
    note = scheme + (", risk-neutral" if risk_neutral else "")

    def compared(name: str, value: float, expr: sp.Expr, scale: float) -> Measurement:
        reference = scenario.at_start(expr)
        allowed = _TOLERANCE * (abs(reference) + scale)
        return Measurement(name, "mpmath", float(value), reference, allowed, note=note)

    spread = np.sqrt([abs(scenario.at_start(c)) for c in model.covariance.diagonal()])
    # Rounding of the state, and the next order in h, both scale with these.
    scales = 1e-3 * (np.abs(starts) + spread) / scenario.horizon + 1e-12
    for i, drift in enumerate(model.drift):
        yield compared(scenario.label("drift", i), moves[:, i].mean() / h, drift, scales[i])
        if scheme == "milstein" and m and not risk_neutral:
            slopes = [loadings(model, entry) for entry in model.diffusion.row(i)]
            bend = sp.Add(*(model.correlation[j, k] * slopes[k][j] for j, k in np.ndindex(m, m)))
            curvature = 2 * (moves[:, i].mean() - still[i]) / h
            yield compared(scenario.label("Milstein's correction", i), curvature, bend, scales[i])
    deviations = moves - moves.mean(axis=0)
    for i, j in combinations_with_replacement(range(0 if risk_neutral else len(starts)), 2):
        pair = f"covariation of {model.states[i]}, {model.states[j]}"
        name = scenario.label("variance rate", i) if i == j else pair
        value = deviations[:, i] @ deviations[:, j] / len(moves) / h
        scale = 1e-2 * spread[i] * spread[j] + 1e-5 * scales[i] * scales[j] + h
        yield compared(name, value, model.covariance[i, j], scale)
