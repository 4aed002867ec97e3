"""What every other folder may use: periods, errors, array types and small pieces of text."""
