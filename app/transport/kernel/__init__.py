"""The `kernel` backend: the scheme of `app.transport.forms` in vectorised C."""
