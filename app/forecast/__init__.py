"""Rough guesses at time and memory, for `--check` and for refusals. No result depends on them."""
