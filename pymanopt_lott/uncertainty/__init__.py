"""How far each fill may be off, and draws that are off by as much. Made only when asked for."""
