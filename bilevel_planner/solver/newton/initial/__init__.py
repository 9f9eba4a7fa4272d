"""From a problem to a first draft: a polyline, a speed profile along it, and a mesh."""
