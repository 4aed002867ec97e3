"""The policy that does best over a posterior, and the frontier between its two losses."""
