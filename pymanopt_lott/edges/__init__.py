"""The edges: other libraries' data types, and plots. Imported only by the call that needs them."""
