"""The files of `itoforge simulate`: paths as CSV or .npy, and a picture of them."""

import io
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from itoforge.cli.path_summary import Run
from itoforge.files.errors import InputError, Place
from itoforge.files.figures import literal, new_figure, save_figure
from itoforge.files.writing import write_atomically
from itoforge.runtime.simulation.batch import Reals

_DRAWN_PATHS, _BAND_PATHS, _DRAWN_TIMES = 20, 4096, 1000


def check_name(output: Path, inputs: Sequence[Path | None]) -> None:
    if output.suffix.lower() not in (".csv", ".npy"):
        problem = "paths cannot be saved as this kind of file"
        raise InputError(problem, "end its name in .csv or .npy", Place(str(output)))
    if output.resolve() in {path.resolve() for path in inputs if path}:
        raise InputError("is also an input", "choose another name", Place(str(output)))


def write(run: Run, output: Path) -> None:
    """Write the paths: as CSV, a row for each path and time; as .npy, what `simulate` returns."""
    is_csv = output.suffix.lower() == ".csv"
    row = 10 + 20 * len(run.names) if is_csv else 8 * len(run.plan.states)
    needed = run.paths * len(run.plan.times) * row
    free = shutil.disk_usage(next(p for p in output.resolve().parents if p.exists())).free
    if needed > free:
        problem = f"would take {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB is free"
        remedy = "keep fewer --times or --paths, or leave out -o: the summary alone is streamed"
        raise InputError(problem, remedy, Place(str(output)))
    write_atomically(output, _csv(run) if is_csv else _npy(run))


def _csv(run: Run) -> Iterator[bytes]:
    times = list(map(repr, run.plan.times.tolist()))

    def rows(first: int, values: Reals) -> bytes:
        return "".join(
            f"{number},{t},{','.join(map(repr, row))}\n"
            for number, path in enumerate(values.tolist(), start=first)
            for t, row in zip(times, path, strict=True)
        ).encode()

    yield f"path,t,{','.join(run.names)}\n".encode()
    yield from run.pieces(rows)


def _npy(run: Run) -> Iterator[bytes]:
    states, header = len(run.plan.states), io.BytesIO()
    shape = (run.paths, len(run.plan.times), *([states] if states > 1 else []))
    description = {"descr": np.dtype(float).str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, description)
    yield header.getvalue()
    yield from run.pieces(lambda first, values: values[:, :, :states].tobytes())


def draw(whole: Run, path: Path) -> None:
    """Draw a few paths, the band and the mean of some thousands, and the exact mean."""
    count = len(whole.plan.times)
    kept = np.unique(np.linspace(0, count - 1, min(count, _DRAWN_TIMES)).round().astype(int))
    run = replace(whole, plan=whole.plan.keeping(kept.tolist()))
    times, values = run.plan.times, run.values(0, min(run.paths, _BAND_PATHS))
    figure = new_figure(9, 2 + 2.6 * len(run.names))
    panels = figure.subplots(len(run.names), sharex=True, squeeze=False)[:, 0]
    marker = "o" if len(times) == 1 else None
    for j, (name, axes) in enumerate(zip(run.names, panels, strict=True)):
        own = np.where(np.abs(values[:, :, j]) < 1e150, values[:, :, j], np.nan)
        axes.plot(
            times, own[:_DRAWN_PATHS].T, color="0.45", linewidth=0.6, alpha=0.6, marker=marker
        )
        low, high = np.quantile(own, [0.05, 0.95], axis=0)
        axes.fill_between(times, low, high, color="C0", alpha=0.18, label="5% to 95%")
        label = f"mean of {len(own):,} paths"
        axes.plot(times, own.mean(axis=0), color="C0", linewidth=2, label=label, marker=marker)
        if np.isfinite(exact := run.exact("mean", name, times)).any():
            axes.plot(times, exact, "--", color="C3", label="exact mean", marker=marker)
        axes.set_ylabel(literal(name))
        axes.margins(x=0)
        axes.legend(loc="upper left", frameon=False)
    model = run.instance.model
    panels[0].set_title(literal(f"{model.title or model.name}, scheme {run.plan.scheme}"))
    panels[-1].set_xlabel("t, years")
    save_figure(figure, path)
