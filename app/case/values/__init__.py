"""What the value of a key means: one module for each kind of value."""
