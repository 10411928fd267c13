"""The paper's methods: steepest descent and conjugate gradients, with their line searches."""
