"""The meshes, flows and costs that the commands share."""
