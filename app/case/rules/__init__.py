"""What a channel, a unit and a restart each demand of a whole case."""
