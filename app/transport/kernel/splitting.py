"""The kernel's turns of advection and diffusion, for the solves that keep nothing on the way.

A periodic state takes many of those. The dye stays in the kernel's own layout throughout, and the
turns of one flow share its tables. The bits are those of the general way.
"""

from stokesmix.common import Array
from stokesmix.stopping import heed
from stokesmix.transport.kernel.backend import KernelBackend
from stokesmix.transport.kernel.laplacian import KernelDiffusion
from stokesmix.transport.splitting import DiffusingBackend, Sources
from stokesmix.transport.stepping.schedule import Schedule


class KernelSplitting(DiffusingBackend):
    _advection: KernelBackend
    _diffuse: KernelDiffusion

    def carried(self, initial: Array, schedule: Schedule, stream_function: Array) -> Array:
        return self._in_place(initial, schedule, stream_function, is_adjoint=False)

    def transposed(
        self,
        final: Array,
        schedule: Schedule,
        stream_function: Array,
        sources: Sources | None = None,
    ) -> Array:
        if sources:
            return super().transposed(final, schedule, stream_function, sources)
        return self._in_place(final, schedule, stream_function, is_adjoint=True)

    def _in_place(
        self, values: Array, schedule: Schedule, stream_function: Array, *, is_adjoint: bool
    ) -> Array:
        order = slice(None, None, -1 if is_adjoint else 1)
        diffusion, intervals = self._diffuse, self._intervals(schedule)
        spreads = [*(each.spread for each in intervals), self._half_spread(intervals[-1].steps)]
        carry = self._advection.in_place(diffusion.state, schedule, stream_function, is_adjoint)
        first, *others = spreads[order]
        diffusion.load(values)
        diffusion.in_place(first)
        for interval, spread in zip(intervals[order], others, strict=True):
            heed(self._comm)
            for piece in interval.pieces[order]:
                carry(piece)
            diffusion.in_place(spread)
        return diffusion.unloaded()
