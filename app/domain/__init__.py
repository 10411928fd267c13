"""All that knows a mesh, from the bytes of its file to Firedrake's. Knows no physics."""
