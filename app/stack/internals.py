"""All that we use of Firedrake beyond its documented interface.

Firedrake's move from PyOP2 to pyop3 removes much of it. To follow that move, change this module,
and the check in `versions`.
"""

import ctypes
from collections.abc import Sequence
from typing import Protocol

import FIAT
import firedrake as fd
import ufl
from firedrake.assemble import get_assembler
from firedrake.mesh import plex_from_cell_list
from mpi4py import MPI
from petsc4py import PETSc
from pyop2 import caching, compilation
from pyop2.caching import get_cache_entry as _own_cache_entry

from stokesmix.common import Array, Indices
from stokesmix.parallel import on_any_rank


class Assembler(Protocol):
    def assemble(self, tensor: fd.Cofunction | None = None) -> fd.Cofunction: ...


def owned_cell_count(mesh: fd.MeshGeometry) -> int:
    """A rank's own cells are numbered first, and those of its halo after them."""
    return mesh.cell_set.size


def owned_node_count(space: fd.FunctionSpace) -> int:
    """A rank's own nodes are numbered first, too. A vector counts as one node."""
    return space.dof_dset.size


def local_node_count(space: fd.FunctionSpace) -> int:
    """With the halo."""
    return space.dof_dset.total_size


def node_table(space: fd.FunctionSpace) -> Indices:
    """The node numbers of each cell, the halo's included, in the order of `reference_element`."""
    return space.cell_node_list


def reference_element(space: fd.FunctionSpace) -> FIAT.FiniteElement:
    return space.finat_element.fiat_equivalent


def boundary_nodes(space: fd.FunctionSpace) -> Indices:
    """With those in the halo."""
    return fd.DirichletBC(space, 0, "on_boundary").nodes


def plex_of(triangles: Indices, vertices: Array, comm: MPI.Comm) -> PETSc.DMPlex:
    """All on rank 0. Collective."""
    return plex_from_cell_list(2, triangles, vertices, comm)


def reusable_assembler(form: ufl.Form) -> Assembler:
    """Spares a form that is assembled again and again the set-up of `assemble`."""
    return get_assembler(form)


def agree_on_cache_hits() -> None:
    """Makes compiled code count as cached only if all ranks that need it have found it.

    Each rank looks on disk by itself. If another job writes the file at that moment, some go on
    while the others wait for them to compile, for ever.
    """
    caching.get_cache_entry = _agreed_cache_entry


def _agreed_cache_entry(comm: MPI.Comm, cache: object, key: object) -> object:
    entry = _own_cache_entry(comm, cache, key)
    if isinstance(cache, caching.DictLikeDiskAccess) and on_any_rank(
        comm, entry is caching.CACHE_MISS
    ):
        return caching.CACHE_MISS
    return entry


def compile_c(
    code: str, comm: MPI.Comm, *, flags: Sequence[str] = (), links: Sequence[str] = ()
) -> ctypes.CDLL:
    """With Firedrake's compiler and cache. Collective."""
    return compilation.load(code, "c", cppargs=tuple(flags), ldargs=tuple(links), comm=comm)
