"""Each module watches one thing: the clock, odometry, tracking, the hold or the rules."""
