"""Pictures of a plan. They need the `plots` extra, and no display."""

from bilevel_planner.extras import require

require("matplotlib", "plots")

from bilevel_planner.plots.picture import plot_plan  # noqa: E402

__all__ = ["plot_plan"]
