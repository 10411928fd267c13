"""Which time steps a flow needs, and the schemes that take them."""
