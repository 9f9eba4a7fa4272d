"""The `bilevel-planner` command. It translates arguments and files, and nothing else."""
