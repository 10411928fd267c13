"""∫ ρ θ is constant in time, if θ is carried forward and ρ back by the same flow."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from stokesmix.common import Array
from stokesmix.studies.findings import Findings, Table, Value
from stokesmix.studies.lab import Lab
from stokesmix.studies.measurements import Invariant
from stokesmix.studies.paper import MESHES
from stokesmix.studies.paper.exhibits import panels

_PAPER = (1.05e-4, 3.15e-5, 8.70e-6)


def study(lab: Lab) -> Findings:
    cases = {
        stepper: lab.case("invariance", lighter=(f"numerics.time_stepper={stepper}",))
        for stepper in lab.pick(smoke=["magnus"], default=["rk2", "magnus"], full=["rk2"])
    }
    rows: dict[str, dict[str, Value]] = {f"{lab.size(size):g}": {} for size in MESHES}
    curves: dict[str, tuple[Array, Array]] = {}
    for size, label, paper in zip(MESHES, rows, _PAPER, strict=True):
        for stepper, case in cases.items():
            results = lab.measure(case, size, [np.asarray(case.control.array())], Invariant())
            times, products = results["times"][0], results["products"][0]
            mean = np.trapezoid(products, times) / times[-1]
            curves.setdefault(label, (times, products - mean))
            rows[label]["mean"] = Value(mean, digits=4)
            rows[label][f"largest departure, {stepper}"] = Value(
                np.abs(products - mean).max(), paper
            )
    figure = partial(_departures, curves, next(iter(cases)))
    return Findings([Table("∫ρθ over time", "h", rows)], {"departures": figure})


def _departures(curves: dict[str, tuple[Array, Array]], stepper: str) -> Figure:
    figure, places = panels(len(curves), width=3.6)
    for panel, (label, curve) in zip(places, curves.items(), strict=True):
        panel.plot(*curve)
        panel.set(xlabel="time $t$", title=f"{stepper}, h = {label}")
    places[0].set_ylabel(r"$\int\rho\theta$ less its mean")
    return figure
