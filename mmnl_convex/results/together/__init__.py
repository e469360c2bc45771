"""Several markets at once: posing them, solving and auditing, the answer, and its certificate."""
