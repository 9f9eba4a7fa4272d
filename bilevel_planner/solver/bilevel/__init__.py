"""The paper's two levels, as `gradient`, `sun`, `mellinger` and `heuristic` share them."""
