"""From a map to a corridor: search a way through the stops, and build convex cells around it."""
