"""Proves a trajectory sound at every instant. It shares no constraint code with the solver."""
