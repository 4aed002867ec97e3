"""What follows from parameter draws: responses, decompositions, forecasts and checks."""
