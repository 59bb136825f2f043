"""What every part needs: types, validation, errors, memory limits and optional imports."""
