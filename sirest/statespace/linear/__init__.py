"""A model linearised around its steady state: the Kalman filter and smoother."""
