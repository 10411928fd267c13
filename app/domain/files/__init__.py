"""From a mesh file or a Gmsh script to a triangulation."""
