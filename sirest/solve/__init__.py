"""Solvers that work on any declared model."""
