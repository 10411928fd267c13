"""Upwind DG transport of a scalar by a stream function that varies in time, and its adjoint.

Knows nothing of controls or of Stokes flow. `forms` defines the scheme, and `kernel` computes the
same numbers faster.
"""
