"""The ways in which tables are laid out.

A layout is a function of a grid and a request that gives the table and its notes, or None if the
grid is not of its kind. `finding` tries them in turn.
"""
