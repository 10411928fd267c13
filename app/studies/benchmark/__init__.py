"""The command `bench`: its measurements and its output."""
