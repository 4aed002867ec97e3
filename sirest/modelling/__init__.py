"""The vocabulary in which a model is declared."""
