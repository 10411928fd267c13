"""Optimal mixing by a drive along the walls of a Stokes flow.

The method is that of Zheng, Hu and Wu, arXiv:2306.10690, called "the paper" throughout.
"""

__version__ = "0.2.0"
