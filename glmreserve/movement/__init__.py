"""What became of earlier reserves: a year of experience, the roll-forward, and the history."""
