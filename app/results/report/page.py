"""The figures of a results folder, and report.html, which holds them and needs no other file."""

import base64
import io
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.figure import Figure
from PIL import Image

from stokesmix import __version__
from stokesmix.case import Case, dump_case
from stokesmix.case.own_units import own_units, shown_length
from stokesmix.case.translation import problem_of
from stokesmix.common import Array
from stokesmix.problem.lag import after_lags
from stokesmix.problem.modes import gain_of, lag_of
from stokesmix.results.headline import details, headline, plan_notes
from stokesmix.results.report import channel_figures, drawing, figures
from stokesmix.results.report.device import inputs_of, labelled_openings
from stokesmix.results.report.section_figure import section_figure
from stokesmix.results.storage import folder as files
from stokesmix.results.storage.film import Film, Levels
from stokesmix.results.storage.history import read_history
from stokesmix.results.variations import (
    chosen_lines,
    scenario_lines,
    sensitivity_lines,
    trial_lines,
)

_MOST_RUNS_PER_ROUND = 10
_DELIVERED_TIMES = 800


@drawing.own_style()
def write_report(
    folder: Path,
    case: Case,
    result: Mapping[str, Any],
    film: Film | None,
    drawn: Mapping[str, bytes] | None = None,
) -> None:
    """`result` is as in summary.json. Some of its `drawings` may be `drawn` already."""
    images = dict(drawn or {})
    for name, data in images.items():
        files.write_atomically(folder / name, data)
    with ThreadPoolExecutor(1) as aside:  # It compresses a figure while the next is drawn.
        saved = {
            name: aside.submit(_save, drawing.rendered(draw()), folder / name)
            for name, draw in drawings(folder, case, result, film).items()
            if name not in images
        }
    images |= {name: saving.result() for name, saving in saved.items()}
    with suppress(OSError):
        images[files.SWEEP_FIGURE] = (folder / files.SWEEP_FIGURE).read_bytes()
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["number"] = lambda value, spec: "–" if value is None else f"{value:{spec}}"
    units = own_units(case)
    film = _shown(film, case)
    page = templates.get_template("report.html.jinja").render(
        name=folder.resolve().name,
        version=__version__,
        result=result,
        headline=headline(result, case.objective.measure, units),
        details=details(result, case.objective.measure, units),
        inputs=inputs_of(case),
        chosen=chosen_lines(result, units),
        trials=trial_lines(result, units),
        scenarios=scenario_lines(result),
        sensitivity=sensitivity_lines(result),
        openings=list(labelled_openings(case, film)) if film else [],
        plan_notes=plan_notes(result["plan"], result["mixing_index"]) if result.get("plan") else [],
        units=units,
        diffusivity=case.physics.diffusivity,
        period=case.control.period,
        is_channel=bool(case.domain.inlets),
        has_depth=bool(film and film.depth.size),
        is_steady=problem_of(case).is_steady,
        is_long=bool(film and drawing.is_long(film)),
        rounds=_rounds(result["runs"]),
        settings=case.rounds,
        most_runs=_MOST_RUNS_PER_ROUND,
        case_text=dump_case(case),
        images={Path(name).stem: _embedded(data, "png") for name, data in images.items()},
        film=film,
        frames=[_embedded(_jpeg(frame), "jpeg") for frame in film.frames] if film else [],
        decay_rate=drawing.fitted_decay(film.times, film.mix_norms)[0]
        if film and not case.domain.inlets
        else None,
    )
    files.write_atomically(folder / files.REPORT, page.encode(errors="replace"))


def drawings(
    folder: Path, case: Case, result: Mapping[str, Any], film: Film | None
) -> dict[str, Callable[[], Figure]]:
    """The figures that this result has, by file name."""
    found: dict[str, Callable[[], Figure]] = {}
    units = own_units(case)
    if film := _shown(film, case):
        drawn: dict[str, Callable[..., Figure]] = {
            files.SCALAR_FIGURE: figures.scalar_figure,
            files.FLOW_FIGURE: figures.flow_figure,
        }
        if film.cut_dye.size:
            drawn[files.SECTIONS_FIGURE] = section_figure
        if film.undriven.size and case.control.modes:
            drawn[files.UNDRIVEN_FIGURE] = channel_figures.undriven_figure
        if film.along_channel.size:
            is_driven = bool(case.control.modes)
            drawn[files.OUTLET_FIGURE] = partial(channel_figures.outlet_figure, is_driven=is_driven)
        elif not case.domain.inlets:
            drawn[files.DECAY_FIGURE] = figures.decay_figure
        found |= {name: partial(draw, film, units) for name, draw in drawn.items()}
    if film and film.verified.size and result["verified"]:
        found[files.FINAL_FIGURE] = partial(figures.final_figure, film, result["verified"], units)
    if film and np.isfinite(film.lyapunov_exponents).any():
        found[files.STRETCHING_FIGURE] = partial(figures.stretching_figure, film, units)
    if (coefficients := result["coefficients"]) and not problem_of(case).is_steady:
        drive = coefficients, problem_of(case).span, units, _delivered(case, coefficients)
        found[files.CONTROL_FIGURE] = partial(figures.control_figure, *drive)
    begun = [ranked[0] for ranked in _rounds(result["runs"]) if ranked[0]["cost"] is not None]
    if begun and (histories := read_history(folder)):
        best = begun[-1]["round"], begun[-1]["start"], begun[-1]["method"]
        sizes = [shown_length(case, size) for size in case.numerics.mesh_sizes]
        found[files.HISTORY_FIGURE] = partial(figures.history_figure, histories, best, sizes)
    return found


def _delivered(case: Case, coefficients: Mapping[str, list[float]]) -> dict[str, Array]:
    """By the modes that lag or have a gain, over the first period."""
    problem = problem_of(case)
    differing = {n: m for n, m in enumerate(problem.modes) if lag_of(m) or gain_of(m) != 1}
    if not differing:
        return {}
    steps = problem.design.segments * -(-_DELIVERED_TIMES // problem.design.segments)
    times = np.linspace(0, problem.span, steps + 1)
    drives = after_lags(problem, np.ravel(list(coefficients.values())), times)
    return {str(mode): gain_of(mode) * drives[n] for n, mode in differing.items()}


def _shown(film: Film | None, case: Case) -> Film | None:
    """In the case's own units. A steady state has one frame."""
    if film and problem_of(case).is_steady:
        still = np.zeros(1)
        film = replace(film, times=still, frames=film.frames[-1:], flow_times=still)
    units = own_units(case)
    return film.rescaled(1 / units.length.factor, 1 / units.time.factor) if film else None


def _rounds(runs: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    """The runs of each round, from the lowest cost up."""
    ranked = sorted(runs, key=lambda run: (run["cost"] is None, run["cost"] or 0))
    numbers = sorted({run["round"] for run in runs})
    return [[run for run in ranked if run["round"] == number] for number in numbers]


def _save(image: Image.Image, path: Path) -> bytes:
    data = drawing.encoded(image)
    files.write_atomically(path, data)
    return data


def _jpeg(frame: Levels) -> bytes:
    image = io.BytesIO()
    Image.fromarray(drawing.colours(frame)).save(image, "jpeg", quality=88)
    return image.getvalue()


def _embedded(data: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
