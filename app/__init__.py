"""Optimal mixing by a tangential force on the wall of an unsteady Stokes flow.

The method is that of Zheng, Hu and Wu, arXiv:2306.10690, called "the paper" throughout.
"""

__version__ = "0.2.0"
