"""Mix-norm and cost under a constant force α times one mode."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from stokesmix.common import Array
from stokesmix.studies import mesh_free
from stokesmix.studies.findings import Findings, Table
from stokesmix.studies.lab import Lab
from stokesmix.studies.measurements import Costs, Results, films
from stokesmix.studies.paper import FINEST, MODES
from stokesmix.studies.paper.exhibits import cost_row, final_scalars, panels

# Mix-norm, g-norm and cost at α = 100.
_PAPER = {
    "1": (6.34e-2, 251, 3.34e-2),
    "cos1": (6.07e-2, 177, 1.76e-2),
    "sin1": (1.15e-1, 177, 2.24e-2),
    "cos2": (1.84e-1, 177, 3.27e-2),
    "sin2": (9.93e-2, 177, 2.06e-2),
}


def study(lab: Lab) -> Findings:
    case, units = lab.case("amplitudes"), np.eye(len(MODES))
    count, size = lab.pick(smoke=(2, FINEST), default=(51, 0.05), full=(101, FINEST))
    amplitudes = np.linspace(0, 100, count)
    curves = lab.measure(case, size, np.kron(units, amplitudes[:, None]), Costs())
    strongest = lab.measure(case, FINEST, 100 * units, Costs(frames=1))

    rows = {
        mode: cost_row(strongest, index, _PAPER[mode], mesh_free.mix_norm({mode: [100]}))
        for index, mode in enumerate(MODES)
    }
    titles = [f"mode {mode}, α = 100" for mode in MODES]
    figures = {
        "curves": partial(_curves, amplitudes, curves),
        "scalars": partial(final_scalars, films(strongest), titles),
    }
    note = f"The curves have {count} values of α at h = {lab.size(size):g}; the paper's have 101."
    return Findings(
        [Table(f"At α = 100 and h = {lab.size(FINEST):g}", "mode", rows)], figures, [note]
    )


def _curves(amplitudes: Array, curves: Results) -> Figure:
    figure, places = panels(2, width=5)
    for panel, name in zip(places, ("mix_norm", "cost"), strict=True):
        for mode, values in zip(MODES, curves[name].reshape(len(MODES), -1), strict=True):
            panel.plot(amplitudes, values, label=f"mode {mode}")
        panel.set(xlabel="amplitude α", ylabel=name.replace("_", "-"))
    places[0].legend()
    return figure
