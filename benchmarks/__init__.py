"""Speed, memory and recovery, measured beside a peer or a stated baseline."""
