"""From fields on a mesh to the pixels and points that are stored and drawn."""
