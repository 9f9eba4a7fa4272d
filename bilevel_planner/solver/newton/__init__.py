"""`newton`: a primal-dual interior-point method on the knots and durations together."""
