"""Studies that go beyond the paper. Each module has one `study`."""
