"""Fills of a full grid that a train cannot give: by smoothness, edges and correlations."""
