"""From a net's queries to numbers: solving, simulating, and studies over parameters."""
