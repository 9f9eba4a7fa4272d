"""Bring the reference to rest."""
