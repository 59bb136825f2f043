"""Rules that tie a fill to other entries: series that never fall, and exact sums."""
