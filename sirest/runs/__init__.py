"""The run folder: its format, safe writing, and checkpoints."""
