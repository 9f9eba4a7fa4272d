"""Turn a route into a plan that takes over from the reference."""
