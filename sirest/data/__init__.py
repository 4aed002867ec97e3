"""From users' files and the bundled series to one calendar of observations."""
