"""The demo: fly a scenario, report how it went, and draw it."""
