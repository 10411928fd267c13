"""Navier–Stokes flow as a Stokes flow u, which takes the whole drive, plus a correction w:

    ∂w/∂t − ν Δw + ∇p = −∇·(v ⊗ v),    ∇·w = 0,    v = u + w,

with the walls, the inlets and the outlets of the Stokes flow at rest. All of it runs on one rank.
"""
