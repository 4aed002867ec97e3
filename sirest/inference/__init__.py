"""Priors, warm-up, sampling, diagnostics and evidence for any log likelihood."""
