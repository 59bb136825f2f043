"""The quotient geometry: metrics, projections, retractions and the manifold."""
