"""What the array is made of: its axes, the region in which it exists, and its tiles."""
