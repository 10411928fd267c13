"""What the terminal or the log shows."""
