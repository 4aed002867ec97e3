"""From a linear solution and a calendar of observations to likelihoods and smoothed shocks."""
