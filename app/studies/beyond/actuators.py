"""What more modes, more segments and cheaper effort buy, in verified cost."""

from functools import partial
from typing import NamedTuple

from matplotlib.figure import Figure

from stokesmix.results.report.figures import fit_scale
from stokesmix.studies.findings import Findings, Table, Value
from stokesmix.studies.lab import Lab
from stokesmix.studies.measurements import Results, Verification
from stokesmix.studies.paper.combined_modes import OPTIMA
from stokesmix.studies.paper.exhibits import panels

# By segments: the paper's cost for five modes at its own weight.
_PAPER = {segments: cost for segments, (_, _, cost) in OPTIMA.items()}
_TINY = (
    "search={weight_factors: 1, keep: 1, tolerance: 0}",
    "numerics={mesh_sizes: 0.25, degree: 2, precision: double, verification_points: 2000}",
)


class _Mixer(NamedTuple):
    modes: int = 5
    segments: int = 10
    weight: float = 1e-6


# Small starts under a large weight miss the best minimum of these two, by far.
_WIDER = {
    _Mixer(modes=1): ("best-short", "search={starts: 16, range: 100, weight_factors: 1}"),
    _Mixer(segments=2): ("best-few-segments",),
}

Found = dict[_Mixer, Results]


def study(lab: Lab) -> Findings:
    few = lab.pick(smoke=2, default=5, full=5)
    series = {
        "modes": [_Mixer(modes=count) for count in (5, 1, 3, 7, 9)[:few]],
        "segments": [_Mixer(segments=count) for count in (10, 1, 2, 5, 20)[:few]],
        "weight": [_Mixer(weight=weight) for weight in (1e-6, 1.6e-5, 4e-6, 2.5e-7)[:few]],
    }
    mixers = dict.fromkeys(mixer for own in series.values() for mixer in own)
    found = {mixer: _best(lab, mixer) for mixer in mixers}
    by_key = {key: {mixer: found[mixer] for mixer in sorted(own)} for key, own in series.items()}
    tables = [
        Table(f"By {key}", key, {f"{getattr(m, key):g}": _row(m, own[m]) for m in own})
        for key, own in by_key.items()
    ]
    note = (
        "Each row is one search, so it is an upper bound on the least cost. It uses "
        f"`run/{_case_file(lab)}.yml`, or a wider search for one mode and for 2 segments. Unless a "
        "row says otherwise it has five modes, 10 segments and a weight of 1e-6."
    )
    return Findings(tables, {"actuators": partial(_figure, by_key)}, [note])


def _case_file(lab: Lab) -> str:
    return lab.pick(smoke="best-short", default="best-short", full="best")


def _best(lab: Lab, mixer: _Mixer) -> Results:
    waves = (
        f"{wave}{order}" for order in range(1, mixer.modes // 2 + 1) for wave in ("cos", "sin")
    )
    settings = (
        f"control.modes=[{', '.join(['1', *waves])}]",
        f"control={{segments: {mixer.segments}, weight: {mixer.weight}}}",
    )
    file, *wider = _WIDER.get(mixer, (_case_file(lab),))
    case = lab.case(file, *settings, *wider, *lab.pick(smoke=_TINY, default=(), full=()))
    control = lab.search("{}-modes-{}-segments-{:g}".format(*mixer), case).control
    results = lab.measure(case, case.levels[-1].mesh_size, [control], Verification())
    return {name: values[0] for name, values in results.items()}


def _row(mixer: _Mixer, results: Results) -> dict[str, Value]:
    paper = _PAPER.get(mixer.segments) if mixer._replace(segments=10) == _Mixer() else None
    return {
        "verified cost": Value(results["cost"], paper),
        "its error": Value(results["cost_error"], digits=1),
        "verified mix-norm": Value(results["mix_norm"]),
        "g-norm": Value(results["g_norm"]),
    }


def _figure(by_key: dict[str, Found]) -> Figure:
    figure, places = panels(3, width=4)
    for panel, key in zip(places, ("modes", "segments"), strict=False):
        counts = [getattr(mixer, key) for mixer in by_key[key]]
        panel.plot(counts, [each["cost"] for each in by_key[key].values()], "o-", label="ours")
        panel.set(xlabel=f"number of {key}", ylabel="verified cost", xticks=counts)
    places[1].plot(list(_PAPER), list(_PAPER.values()), "s--", color="grey", label="the paper")
    places[1].legend()

    points = {m.weight: (each["g_norm"], each["mix_norm"]) for m, each in by_key["weight"].items()}
    places[2].plot(*zip(*points.values(), strict=True), "o-")
    for weight, point in points.items():
        places[2].annotate(f"γ = {weight:g}", point, (5, 5), textcoords="offset points", size=9)
    places[2].set(xlabel="effort: g-norm", ylabel="verified mix-norm", xmargin=0.45, ymargin=0.12)
    for panel in places:
        fit_scale(panel)
    return figure
