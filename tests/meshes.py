"""Mesh files as users bring them."""

import subprocess
import sys

import numpy as np

from stokesmix.domain.disk import MESHES
from stokesmix.domain.files.conversion import triangulation_from
from stokesmix.domain.files.geo import Script
from stokesmix.domain.files.raw_mesh import RawMesh

ANNULUS = """
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 1};
Circle(2) = {0, 0, 0, 0.4};
Curve Loop(1) = {1};
Curve Loop(2) = {2};
Plane Surface(1) = {1, 2};
Physical Curve("outer") = {1};
Physical Curve("inner") = {2};
"""


def meshed(source, size):
    """The triangulation of a shipped .geo, or of the one at a path."""
    return triangulation_from(Script(MESHES / source, size).mesh(size), exact_wall=True)


def run_gmsh(script, folder):
    """Python with Gmsh's interface. It gets a process of its own, as it carries another PETSc."""
    start = "import gmsh\ngmsh.initialize()\ngmsh.option.setNumber('General.Verbosity', 1)\n"
    subprocess.run([sys.executable, "-c", start + script], cwd=folder, check=True)


def msh_text(points, elements, names=()):
    """Format 2.2. An element is its Gmsh type, its physical number and its nodes, from 0."""
    nodes = [" ".join(map(str, [n + 1, *p, *[0] * (3 - len(p))])) for n, p in enumerate(points)]
    rows = [
        " ".join(map(str, [n + 1, kind, 2, group, 1, *np.add(corners, 1)]))
        for n, (kind, group, corners) in enumerate(elements)
    ]
    sections = {"PhysicalNames": names, "Nodes": nodes, "Elements": rows}
    parts = ["\n".join([f"${k}", str(len(v)), *v, f"$End{k}\n"]) for k, v in sections.items() if v]
    return "".join(["$MeshFormat\n2.2 0 8\n$EndMeshFormat\n", *parts])


def square_text(cuts=2):
    """The unit square, whose top is the wall `top`, number 7, and whose bottom is number 8."""
    points = [(i / cuts, j / cuts) for j in range(cuts + 1) for i in range(cuts + 1)]
    row = cuts + 1
    corners = [j * row + i for j in range(cuts) for i in range(cuts)]
    halves = [t for c in corners for t in ((c, c + 1, c + row + 1), (c, c + row + 1, c + row))]
    lines = [(1, 7, (cuts * row + i, cuts * row + i + 1)) for i in range(cuts)]
    lines += [(1, 8, (i, i + 1)) for i in range(cuts)]
    return msh_text(points, [*lines, *((2, 1, t) for t in halves)], ['1 7 "top"'])


def fan(outline):
    """The triangulation of a polygon that is star-shaped about the origin."""
    index = np.arange(len(outline))
    triangles = np.column_stack([index, np.roll(index, -1), np.full_like(index, len(outline))])
    return triangulation_from(RawMesh(np.vstack([outline, [0, 0]]), triangles))


def box(width=1, height=1, size=None):
    """The script of a rectangle whose top is the wall `top`."""
    corners = (0, 0), (width, 0), (width, height), (0, height)
    sized = "" if size is None else f", {size}"
    points = (f"Point({n + 1}) = {{{x}, {y}, 0{sized}}};" for n, (x, y) in enumerate(corners))
    lines = (f"Line({n}) = {{{n}, {n % 4 + 1}}};" for n in range(1, 5))
    rest = "Curve Loop(1) = {1 : 4};", "Plane Surface(1) = {1};", 'Physical Curve("top") = {3};'
    return "\n".join([*points, *lines, *rest, ""])


FORK = """
// A channel from the left, with an island, that leaves to the right and through its roof.
x[] = {0, 0.5, 0.8, 1.2, 1.5, 2, 2, 1.7, 1.2, 0};
For i In {0 : 9}
  Point(i + 1) = {x[i], i > 5, 0};
EndFor
For i In {1 : 10}
  Line(i) = {i, i % 10 + 1};
EndFor
Point(11) = {0.6, 0.4, 0}; Point(12) = {0.9, 0.4, 0}; Point(13) = {0.8, 0.7, 0};
Line(11) = {11, 12}; Line(12) = {12, 13}; Line(13) = {13, 11};
Curve Loop(1) = {1 : 10};
Curve Loop(2) = {11 : 13};
Plane Surface(1) = {1, 2};
Physical Curve("left") = {10};
Physical Curve("right") = {6};
Physical Curve("up") = {8};
Physical Curve("anode") = {2};
Physical Curve("cathode") = {4};
Physical Curve("between") = {3};
Physical Curve("island") = {11 : 13};
Physical Surface("fluid") = {1};
"""

CYLINDER = """
// Schaefer and Turek's channel with a cylinder, which has the smaller cells.
Point(1) = {0, 0, 0}; Point(2) = {2.2, 0, 0}; Point(3) = {2.2, 0.41, 0}; Point(4) = {0, 0.41, 0};
Point(5) = {0.2, 0.2, 0};
Point(6) = {0.15, 0.2, 0, 0.005}; Point(7) = {0.25, 0.2, 0, 0.005};
For i In {1 : 4}
  Line(i) = {i, i % 4 + 1};
EndFor
Circle(5) = {6, 5, 7}; Circle(6) = {7, 5, 6};
Curve Loop(1) = {1 : 4};
Curve Loop(2) = {5, 6};
Plane Surface(1) = {1, 2};
Physical Curve("left") = {4};
Physical Curve("right") = {2};
Physical Curve("rim") = {5, 6};
Physical Surface("fluid") = {1};
"""

EXPANSION = """
// A slot that opens into a channel three times as wide. Its mesh is its own mirror image.
For side In {0 : 1}
  n = 10 * side; s = 1 - 2 * side;
  Point(n + 1) = {-1, s / 2, 0}; Point(n + 2) = {0, s / 2, 0}; Point(n + 3) = {0, 1.5 * s, 0};
  Point(n + 4) = {12, 1.5 * s, 0};
EndFor
Point(21) = {12, 0, 0}; Point(22) = {-1, 0, 0};
Line(30) = {21, 22};
For side In {0 : 1}
  n = 10 * side;
  For i In {1 : 3}
    Line(n + i) = {n + i, n + i + 1};
  EndFor
  Line(n + 4) = {n + 4, 21}; Line(n + 5) = {22, n + 1};
  Curve Loop(n + 1) = {n + 1 : n + 4, 30, n + 5}; Plane Surface(n + 1) = {n + 1};
EndFor
Periodic Surface{11} = {1} Affine{1, 0, 0, 0, 0, -1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1};
Physical Curve("left") = {5, 15};
Physical Curve("right") = {4, 14};
Physical Curve("roof") = {3};
Physical Surface("fluid") = {1, 11};
"""


def polygon(path, corners, **walls):
    """Writes a .geo. A wall lists the corners that its sides start from, counted from 0."""
    count = len(corners)
    lines = [f"Point({n + 1}) = {{{x}, {y}, 0}};" for n, (x, y) in enumerate(corners)]
    lines += [f"Line({n + 1}) = {{{n + 1}, {(n + 1) % count + 1}}};" for n in range(count)]
    lines += [f"Curve Loop(1) = {{1:{count}}};", "Plane Surface(1) = {1};"]
    for name, sides in walls.items():
        lines.append(f'Physical Curve("{name}") = {{{", ".join(str(n + 1) for n in sides)}}};')
    path.write_text("\n".join([*lines, 'Physical Surface("fluid") = {1};', ""]))
    return path


def strip(folder, length, width=1):
    corners = [(0, 0), (length, 0), (length, width), (0, width)]
    return polygon(folder / "strip.geo", corners, floor=[0], right=[1], left=[3])
