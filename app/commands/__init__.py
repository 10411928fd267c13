"""One short recipe for each command, and what the recipes share."""
