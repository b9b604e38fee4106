"""The firing rule, the reachability graph, and the Markov chain that is left when vanishing markings are removed."""
