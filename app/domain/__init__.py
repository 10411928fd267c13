"""Meshes and their walls. Knows nothing of the physics."""
