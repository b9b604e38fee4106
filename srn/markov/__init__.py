"""Numerics on continuous-time Markov chains. Nothing here knows of nets."""
