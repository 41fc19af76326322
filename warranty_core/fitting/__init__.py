"""Maximum likelihood and the random-weight bootstrap, for any likelihood that has a gradient."""
