"""Colours that readers with colour blindness can tell apart."""

PLANNED = "#0072b2"
FLOWN = "#e69f00"
LIMIT = "#d55e00"
CORRIDOR = "#009e73"
SETS = "#cc79a7"
BOUNDS = "#332288"
