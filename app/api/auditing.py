"""`itoforge.audit`."""

from collections.abc import Callable, Mapping
from typing import Any

from itoforge.api.sources import ModelSource, load_model
from itoforge.verification.auditing.audit import audit_function
from itoforge.verification.auditing.result import Audit


def audit(
    function: Callable[..., Any],
    model: ModelSource,
    quantity: str,
    *,
    assume: str = "",
    fixed: Mapping[str, float] | None = None,
    state: str | None = None,
    order: int | None = None,
    tolerance: float = 1e-9,
    horizon: float = 300.0,
    points: int = 100,
    seed: int = 0,
    kind: str | None = None,
) -> Audit:
    """Test `function` against the derived formula over the model's domain, corners included.

    The function is called with floats, by name: the model's parameters, and `T` for bond, zero_rate
    and forward_rate; `t` for mean, variance and moment (of this `order`); `s` and `t` for
    covariance; `x` and `t` for pdf and logpdf. `assume` narrows the domain and `fixed` pins inputs.
    An answer passes within the relative `tolerance`, or within what rounding the inputs can cause.
    bond_option, cap, floor, swaption and option take the terms of the generated method of that
    name. They are of this `kind`, or else a call or a payer, and errors are shares of the notional.
    Times run from 0 to `horizon`.
    `points` are drawn at ordinary values, and as many again with two inputs at extremes.
    """
    return audit_function(
        function,
        load_model(model, assume),
        quantity,
        fixed=fixed or {},
        state=state,
        order=order,
        tolerance=tolerance,
        horizon=horizon,
        points=points,
        seed=seed,
        kind=kind,
    )
