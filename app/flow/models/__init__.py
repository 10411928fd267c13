"""The flows that a control can drive. A new flow model is a module here."""
