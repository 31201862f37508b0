"""The summary of `itoforge simulate`: moments of the paths, streamed, beside the exact ones."""

import json
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, replace
from functools import partial, reduce
from typing import TypeVar

import numpy as np

from itoforge.calibration.results import aligned
from itoforge.cli.instances import Instance
from itoforge.runtime import AccuracyWarning
from itoforge.runtime.simulation.batch import PADDING, Reals
from itoforge.runtime.simulation.bias import AIM, Ladder
from itoforge.runtime.simulation.dynamics import Dynamics
from itoforge.runtime.simulation.execution import in_order
from itoforge.runtime.simulation.options import Options
from itoforge.runtime.simulation.path_checks import CHECKED_PATHS, check_paths
from itoforge.runtime.simulation.plan import Plan
from itoforge.runtime.simulation.progress import Meter
from itoforge.runtime.simulation.results import Paths
from itoforge.runtime.simulation.sampling import Quantity
from itoforge.runtime.simulation.tally import Tally

Result = TypeVar("Result")

_BATCH_VALUES = 2**18
_ROWS = 5  # for a state, unless there are hardly more times than this


@dataclass(frozen=True)
class Run:
    """The paths that the command asks for. They are made again for each use, and never all kept."""

    instance: Instance
    plan: Plan
    paths: int
    threads: int | None
    risk_neutral: bool

    @property
    def names(self) -> list[str]:
        """The states, and the short rate if it moves with them and is not one of them."""
        model = self.instance.model
        if model.rate is None or model.rate.is_Atom or not model.rate.has(*model.states):
            return list(self.plan.states)
        return [*self.plan.states, str(model.fresh("rate", "short_rate"))]

    def values(self, first: int, count: int) -> Reals:
        """Simulate these paths, and return their values as (paths, times, names)."""
        states = len(self.plan.states)
        if len(self.names) == states:
            return self.plan.run(first, count, states).transpose(2, 0, 1)
        return np.delete(self.plan.run(first, count, states + 2), states, axis=1).transpose(2, 0, 1)

    def pieces(self, use: Callable[[int, Reals], Result]) -> Iterator[Result]:
        """Yield use(first path, values) for consecutive batches."""
        size = self.plan.batch_size(len(self.plan.states) + 2, _BATCH_VALUES)

        def work(piece: int) -> Result:
            first = piece * size
            return use(first, self.values(first, min(size, self.paths - first)))

        results = in_order(work, -(-self.paths // size), size * (self.plan.steps + 8), self.threads)
        with Meter(None) as meter, closing(results):
            for done, result in enumerate(results, start=1):
                meter.update(min(done * size, self.paths), self.paths)
                yield result

    def exact(self, quantity: str, name: str, times: Reals) -> Reals:
        """The closed form of the mean or variance, or NaN where the model has none."""
        model, generated = self.instance.model, self.instance.generated
        values = np.full(len(times), np.nan)
        if name in self.plan.states and not (self.risk_neutral and model.has_price_of_risk):
            state = {"state": name} if model.states[1:] else {}
            # A formula may hold only up to some time, such as the end of a bridge.
            for count in range(len(times), max(len(times) - 6, 0), -1):
                with suppress(AttributeError, ValueError):
                    values[:count] = getattr(generated, quantity)(times[:count], **state)
                    break
        return values


@dataclass(frozen=True)
class Row:
    state: str
    t: float
    mean: float
    mean_stderr: float
    exact_mean: float
    variance: float
    variance_stderr: float
    exact_variance: float
    mean_bias: float
    variance_bias: float


@dataclass(frozen=True)
class Summary:
    run: Run
    rows: list[Row]
    exploded: int

    def as_text(self) -> str:
        run, plan = self.run, self.run.plan
        title = (
            f"{run.instance.model.name}, {_measure(run)}: paths {run.paths:,}, "
            f"steps {plan.steps:,}, scheme {plan.scheme}, seed {plan.seed}"
        )
        table = [["state", "t", "mean", "stderr", "exact", "variance", "stderr", "exact"]]
        forms = ["g", ".6g", ".1e", ".6g", ".6g", ".1e", ".6g"]
        if plan.provisional:
            table[0] += ["mean bias", "variance bias"]
            forms += [".1e", ".1e"]
        for row in self.rows:
            state, *numbers = asdict(row).values()
            cells = zip(numbers, forms, strict=False)
            table.append([state, *("-" if math.isnan(x) else format(x, form) for x, form in cells)])
        return "\n".join([title, *aligned(table, left=())])

    def as_json(self, notes: list[str]) -> str:
        run, plan = self.run, self.run.plan
        moments = [
            {k: v if isinstance(v, str) or math.isfinite(v) else None for k, v in asdict(r).items()}
            for r in self.rows
        ]
        record = {"version": 1, "model": run.instance.model.name}
        record |= {"parameters": dict(run.instance.values), "measure": _measure(run)}
        record |= {"paths": run.paths, "steps": plan.steps, "scheme": plan.scheme}
        record |= {"seed": plan.seed, "exploded": self.exploded, "moments": moments}
        return json.dumps(record | {"warnings": notes}, indent=2)


def summarise(whole: Run, dynamics: Dynamics) -> Summary:
    run = replace(whole, plan=whole.plan.keeping(_shown_times(whole.plan.times)))
    times, names = run.plan.times, run.names
    # Powers are taken about a typical value, so that a small variance is not lost in a large mean.
    centre = np.nan_to_num(np.median(run.values(0, PADDING), axis=0), posinf=0.0, neginf=0.0)

    def tally(first: int, values: Reals) -> tuple[int, list[Tally]]:
        offsets = (values - centre).reshape(len(values), -1).T
        with np.errstate(all="ignore"):
            samples = np.concatenate([offsets, offsets * offsets])
            exploded = np.count_nonzero(~np.isfinite(offsets).all(axis=0))
            if run.plan.mirrored:
                samples = (samples[:, :-1:2] + samples[:, 1::2]) / 2
            samples = samples[:, np.isfinite(samples[: len(offsets)]).all(axis=0)]
            return int(exploded), [Tally.of(samples, 0)] if samples.size else []

    exploded, total = 0, list[Tally]()
    with np.errstate(all="ignore"):
        for lost, part in run.pieces(tally):
            exploded, total = exploded + lost, total + part
            total = [reduce(Tally.merged, total)] if total else []
        means, errors = np.full((2, 2, *centre.shape), np.nan)
        if total:
            means, errors = (x.reshape(means.shape) for x in total[0].estimate(np.empty(0))[:2])
        errors[np.isinf(errors)] = np.nan  # from a single path
        # The last term makes the variance unbiased.
        variances = np.maximum(means[1] - means[0] ** 2, 0.0) + errors[0] ** 2
    some = run.values(0, min(run.paths, CHECKED_PATHS))
    check_paths(dynamics, run.plan, some[:, :, : len(run.plan.states)])
    biases = np.full(means.shape, 0.0 if run.plan.exact else np.nan)
    if run.plan.provisional and not exploded and np.isfinite(errors).all():
        biases = _biases(run, dynamics, centre + means[0], errors)
    rows = []
    for j, name in enumerate(names):
        first = (centre[:, j] + means[0, :, j], errors[0, :, j], run.exact("mean", name, times))
        second = (variances[:, j], errors[1, :, j], run.exact("variance", name, times))
        columns = np.array([times, *first, *second, *biases[:, :, j]])
        rows += [Row(name, *numbers) for numbers in columns.T.tolist()]
    return Summary(whole, rows, exploded)


def _biases(run: Run, dynamics: Dynamics, means: Reals, errors: Reals) -> Reals:
    """Measure the bias of each mean and variance, and warn of one that its error does not cover."""
    plan = run.plan
    quantity = Quantity(partial(_deviations, means), len(plan.starts))
    ladder = Ladder(dynamics, plan, plan.steps, quantity, Options(threads=run.threads))
    sizes = np.abs(means) + 1e-300
    aim = np.maximum(AIM * errors, [1e-5 * sizes, 1e-10 * sizes**2]).ravel()
    _, bias = ladder.settle(
        ladder.first, ladder.first, aim, np.empty((len(aim), 0)), run.paths, 512
    )
    if (large := bias.is_too_large(aim) & bias.is_seen).any():
        worst = int(np.argmax(np.where(large, bias.size / aim, 0.0)))
        order, slot, name = np.unravel_index(worst, errors.shape)
        warnings.warn(
            f"the {('mean', 'variance')[order]} of {run.names[name]} at t = {plan.times[slot]:g} "
            f"has a bias of about {bias.value[worst]:.2g}, beside a standard error of "
            f"{errors.flat[worst]:.2g}; pass --steps, with more than {plan.steps:,}",
            AccuracyWarning,
            stacklevel=2,
        )
    return np.where(np.isfinite(bias.value), bias.value, np.nan).reshape(errors.shape)


def _deviations(means: Reals, paths: Paths) -> Reals:
    """Each path's distance from the means, and its square, as (paths, 2, times, names)."""
    values = paths.states.reshape(len(paths), len(means), -1)
    if values.shape[2] < means.shape[1]:
        values = np.dstack([values, paths.rate])
    return np.stack([values - means, (values - means) ** 2], axis=1)


def _shown_times(times: Reals) -> list[int]:
    later = np.flatnonzero(times).tolist() or [0]
    if len(later) <= 2 * _ROWS + 2:
        return later
    return [later[round(len(later) * (k + 1) / _ROWS) - 1] for k in range(_ROWS)]


def _measure(run: Run) -> str:
    return "risk-neutral" if run.risk_neutral else "real-world"
