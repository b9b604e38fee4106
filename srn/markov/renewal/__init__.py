"""Markov regenerative processes: what happens from one regeneration to the next, and what follows in the long run."""
