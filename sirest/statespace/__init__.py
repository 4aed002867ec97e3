"""A model joined to its observations: likelihoods, histories given the data, and replays."""
