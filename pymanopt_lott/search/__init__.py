"""Which fits to run, and which to keep. Start with `steps`."""
