"""Colours that readers with colour blindness can tell apart."""

PLANNED = "#0072b2"
FLOWN = "#e69f00"
LIMIT = "#d55e00"
CORRIDOR = "#009e73"
SETS = "#cc79a7"
BOUNDS = "#332288"
UNKNOWN = "#e4e0f0"
MAP_HEIGHTS = ("#e0d9c8", "#9a9483", "#2f3437")  # from the lowest to the highest
SPEEDS = ("#0d0887", "#9c179e", "#ed7953", "#fdb42f")  # from rest to the fastest
