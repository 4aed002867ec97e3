"""Economics only, one file for each model."""
