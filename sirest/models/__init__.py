"""Economics only: one file for each model, and the vocabulary that declares them."""
