"""How the data's values become the numbers of a fit, and how forecasts become values again."""
