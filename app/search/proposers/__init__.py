"""Where the starts of runs come from. A new proposer is a module here."""
