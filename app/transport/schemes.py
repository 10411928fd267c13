"""The one place that tells a scheme with a depth from a planar one."""

from dataclasses import dataclass

import firedrake as fd

from stokesmix.common import Mask
from stokesmix.transport.depth.diffusion import AlsoAcross, LayerByLayer
from stokesmix.transport.depth.forms import LayeredForms, in_layers
from stokesmix.transport.depth.rates import LayerRates
from stokesmix.transport.depth.turns import LongestTurn
from stokesmix.transport.diffusion import FormDiffusion
from stokesmix.transport.forms import Forms, PlanarForms
from stokesmix.transport.open_edges import OpenEdges
from stokesmix.transport.protocol import Diffusion
from stokesmix.transport.stepping.rates import STEP_RULES, Rates
from stokesmix.transport.stepping.schedule import Turns
from stokesmix.transport.velocities import Velocities


@dataclass(frozen=True, eq=False)
class Planar:
    space: fd.FunctionSpace
    velocities: Velocities
    edges: OpenEdges | None
    still: Mask | None

    @property
    def whole_space(self) -> fd.FunctionSpace:
        """Of a scalar in all its layers."""
        return self.space

    def forms(self) -> Forms:
        return PlanarForms(self.space, self.velocities, self.edges)

    def rates(self, rule: str, courant: float) -> Rates:
        return STEP_RULES[rule](self.velocities.stream_space)

    def turns(self, diffusivity: float) -> Turns | None:
        """What limits the time between two diffusions, beside the stages."""
        return None

    def form_diffusion(self, tolerance: float) -> Diffusion:
        """For the `firedrake` backend."""
        return FormDiffusion(self.space, self.still, tolerance)


class Layered(Planar):
    @property
    def whole_space(self) -> fd.FunctionSpace:
        return in_layers(self.space, self.velocities.layers)

    def forms(self) -> Forms:
        return LayeredForms(self.space, self.velocities, self.edges)

    def rates(self, rule: str, courant: float) -> Rates:
        return LayerRates(self.velocities, courant)

    def turns(self, diffusivity: float) -> Turns | None:
        return LongestTurn(self.velocities, diffusivity)

    def form_diffusion(self, tolerance: float) -> Diffusion:
        layers = self.velocities.layers
        along = LayerByLayer(super().form_diffusion(tolerance), layers)
        return AlsoAcross(along, self.space, layers, self.still)


def scheme_for(
    space: fd.FunctionSpace, velocities: Velocities, edges: OpenEdges | None, still: Mask | None
) -> Planar:
    return (Planar if velocities.layers.count == 1 else Layered)(space, velocities, edges, still)
