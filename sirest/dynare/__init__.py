"""Dynare's .mod files as models. A file is parsed, and nothing in it is ever executed."""
