"""The command line: a thin front on `workflow` and `studies`."""
