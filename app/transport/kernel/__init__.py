"""The `kernel` backend: the scheme of `stokesmix.transport.forms` in vectorised C."""
