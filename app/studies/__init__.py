"""Experiments on the product itself."""
