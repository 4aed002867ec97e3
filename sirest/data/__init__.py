"""From users' files and the bundled series to one weekly calendar of observations."""
