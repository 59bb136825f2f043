"""Users' containers: reading them as samples, and giving them back filled."""
