"""Whole jobs, from a case to a results folder. The commands and the studies are built on these."""
