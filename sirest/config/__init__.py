"""Settings and presets, and how they become a problem."""
