"""A model run forward from a first state: the iterated smoother and the particle filter."""
