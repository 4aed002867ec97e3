"""The command line: the only part that prints. Heavy imports wait until a command runs."""
