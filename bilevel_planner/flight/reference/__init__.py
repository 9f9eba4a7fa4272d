"""What the vehicle is told to follow: segments on a timeline, each flown at some pace."""
