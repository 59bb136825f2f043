"""The train that every completion starts with: its search, its outliers and its errors."""
