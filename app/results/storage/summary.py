"""What a job ends with: summary.json and fields.h5."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from app.case.units.display import SCALED, OwnUnits
from app.common import Array, InputError
from app.results.storage.folder import FIELDS, SUMMARY, ResultsFolder, write_atomically
from app.results.storage.hdf5 import Datasets, write_hdf5
from app.search.records import Run

FORMAT = 1
AGREEMENT = 0.02
"""A cost further than this share from the verified one gets a warning."""

_INERTIA_MATTERS = 0.05
_MIXES_WELL = 0.9  # as a mixing index

TRACED, FINER = "characteristics", "finer discretisation"
"""The ways to verify a cost."""

Status = Literal["converged", "max_iterations", "stalled", "stopped", "evaluated"]
PerMode = Mapping[str, Sequence[float] | Array]
"""For each mode, one value per segment."""


@dataclass(frozen=True)
class PlanOutcome:
    """How sure the result of a plan is."""

    name: str
    starts: int
    reached_best: int
    """The starts that did so, each with no help from another."""
    longer_may_gain: bool
    gap: float | None
    """Of the cost on the mesh, over the verified one. None without that."""
    is_resolved: bool | None
    """None if the verified cost is missing, or too uncertain to tell."""
    obstacle: str | None
    """Why it did not refine further, if that was called for."""
    better_given_cost: float | None = None
    """The verified cost of the given coefficients, where the mesh hid that they are better."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Summary:
    """None stands for a value that is not known, as in a job stopped before its first iterate.

    If the case has units, all values are in SI, the mesh sizes too.
    """

    status: Status
    units: OwnUnits = SCALED
    is_of_a_channel: bool = False
    cost: float | None = None
    measure: float | None = None
    mixing_index: float | None = None
    mix_norm: float | None = None
    variance: float | None = None
    g_norm: float | None = None
    flow: str | None = None
    reynolds: float | None = None
    peclet: float | None = None
    pressure_drop: float | None = None
    undriven: Mapping[str, float | None] | None = None
    """A channel's figures with its actuators at rest."""
    mesh_size: float | None = None
    """The mesh that the values above are from."""
    coefficients: PerMode | None = None
    gradient: PerMode | None = None
    runs: Sequence[Run] = ()
    mesh_sizes: Sequence[float] = ()
    """The mesh of each round."""
    work: Mapping[str, float | None] | None = None
    verified: Mapping[str, Any] | None = None
    with_inertia: Mapping[str, float | None] | None = None
    """The cost and the measure under Navier–Stokes, on the same mesh."""
    plan: Mapping[str, Any] | None = None
    """The fields of a `PlanOutcome`."""


def describe(summary: Summary) -> dict[str, Any]:
    """The content of summary.json."""
    document = {
        "format": FORMAT,
        "status": summary.status,
        "units": summary.units.si(),
        "cost": summary.cost,
        "measure": summary.measure,
        "mixing_index": summary.mixing_index,
        "mix_norm": summary.mix_norm,
        "variance": summary.variance,
        "g_norm": summary.g_norm,
        "flow": summary.flow,
        "reynolds": summary.reynolds,
        "peclet": summary.peclet,
        "pressure_drop": summary.pressure_drop,
        "undriven": summary.undriven,
        "mesh_size": summary.mesh_size,
        "coefficients": summary.coefficients,
        "gradient": summary.gradient,
        "verified": summary.verified,
        "with_inertia": summary.with_inertia,
        "plan": summary.plan,
        "runs": [describe_run(run, summary.mesh_sizes) for run in summary.runs],
        "work": summary.work,
    }
    return _plain(document)


def how_verified(verified: Mapping[str, Any], units: OwnUnits = SCALED) -> str:
    if verified.get("method") == FINER:
        size = units.length.show(verified["mesh_size"])
        return f"by a {FINER}: h = {size}, degree {verified['degree']}"
    return "by tracing, with no numerical diffusion"


def inertia_notice(result: Mapping[str, Any]) -> str | None:
    """If inertia changes the cost or the measure by much. `result` is as in summary.json."""
    real, index = result.get("with_inertia"), result.get("mixing_index")
    if not real or index is None or math.isnan(index):  # An even dye leaves only rounding.
        return None
    changes = {name: value / result[name] - 1 for name, value in real.items() if result[name]}
    for name in (name for name, change in changes.items() if abs(change) > _INERTIA_MATTERS):
        return (
            f"with inertia the {name} is {real[name]:.4e}, or {100 * abs(changes[name]):.0f} % "
            f"{'more' if changes[name] > 0 else 'less'}. For a real fluid, search with "
            "physics.flow: navier-stokes."
        )
    return None


def plan_notes(plan: Mapping[str, Any], mixing_index: float | None) -> list[str]:
    """How sure the result is, in sentences. `plan` is as in summary.json."""
    is_short = plan["name"] != "thorough"
    longer = "A longer plan" if is_short else "Another seed"
    notes = [
        f"{plan['reached_best']} of {plan['starts']} start(s) reached this minimum independently. "
        f"{longer} {'may well find a' if plan['longer_may_gain'] else 'is unlikely to find a'} "
        "better one."
    ]
    if plan["starts"] == 1:
        notes = ["It had one start, so there may well be a better minimum."]
    elif is_short and plan["longer_may_gain"] and (mixing_index or 0) > _MIXES_WELL:
        notes.append("Where so little is left unmixed, a thorough plan often gains 10 % or more.")
    if plan["gap"] is None:
        return [*notes, "With no verified cost, it could not tell whether its mesh is fine enough."]
    gap = f"{100 * abs(plan['gap']):.1f} % {'below' if plan['gap'] < 0 else 'above'}"
    if plan["is_resolved"]:
        return [*notes, f"The cost on the mesh is within 1 % of the verified one: {gap} it."]
    verdict = (
        f"The cost on the mesh is {gap} the verified one, but may not be within 1 % of the true one"
        if plan["is_resolved"] is None
        else f"It could not come within 1 % of the verified cost, and is {gap}"
    )
    notes.append(f"{verdict}: {plan['obstacle']}.")
    if (given := plan.get("better_given_cost")) is not None:
        notes.append(f"The given coefficients are better, with a verified cost of {given:.4g}.")
    return notes


def write_summary(folder: ResultsFolder, summary: Summary) -> None:
    text = json.dumps(describe(summary), indent=2, allow_nan=False)
    write_atomically(folder.path / SUMMARY, f"{text}\n".encode())


def read_summary(folder: Path) -> dict[str, Any] | None:
    """None if the folder has none yet."""
    path = folder / SUMMARY
    try:
        document = json.loads(path.read_bytes())
    except FileNotFoundError:
        return None
    except (OSError, ValueError):
        document = None
    if not isinstance(document, dict) or not {"status", "coefficients", "runs"} <= set(document):
        raise InputError(f"{path} cannot be read as a summary. Put back a good copy, or remove it.")
    if document.get("format") != FORMAT:
        raise InputError(f"{path} has another format than {FORMAT}. Use the version that wrote it.")
    # 0.1.0 had no other measure than the mix-norm.
    return describe(Summary(status="stopped", measure=document.get("mix_norm"))) | document


def describe_run(run: Run, mesh_sizes: Sequence[float]) -> dict[str, Any]:
    """A run as it stands once the job has ended."""
    return {
        "round": run.round,
        "start": run.start,
        "method": run.method,
        "mesh_size": mesh_sizes[run.round],
        "ranks": run.ranks,
        "iterations": run.iterations,
        "transport_solves": run.latest.solves if run.latest else 0,
        "cost": run.latest.cost if run.latest else None,
        "status": run.status if run.finished else "stopped",
    }


def write_fields(
    folder: ResultsFolder,
    *,
    points: Array,
    triangles: ArrayLike,
    times: ArrayLike,
    scalar: Array,
    stream_function: Array,
    velocity: Array,
    in_si: bool = False,
) -> None:
    """Values at the points of a triangulation, a row per time. For plots, so single precision."""
    datasets: Datasets = {
        "points": np.asarray(points, dtype=np.float64),
        "triangles": np.asarray(triangles, dtype=np.int32),
        "times": np.asarray(times, dtype=np.float64),
        "scalar": np.asarray(scalar, dtype=np.float32),
        "stream_function": np.asarray(stream_function, dtype=np.float32),
        "velocity": np.asarray(velocity, dtype=np.float32),
    }
    write_hdf5(folder.path / FIELDS, "fields", datasets, compress=True, in_si=in_si)


def _plain(value: Any) -> Any:
    """Strict JSON knows neither NumPy's types nor NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
