"""The tables and figures of Hamano and Katayama (2021), from a run of their model."""
