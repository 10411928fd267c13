"""What every reader of users' input shares: limits, refusals, and files as bytes or text."""
