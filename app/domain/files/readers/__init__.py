"""From a ready mesh of each format to a `RawMesh`."""
