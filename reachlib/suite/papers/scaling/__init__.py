"""How the cost of the flow map grows."""
