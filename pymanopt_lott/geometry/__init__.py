"""The quotient geometry: metrics, projections, retractions and the manifold.

The formulas follow "the paper", by Hu, Chen, Sun and Zhang. ``X_k`` is core ``k``, ``ξ`` and ``ζ``
are changes of the cores, and ``L`` and ``R`` are a core's left and right unfoldings. ``g`` is the
metric, with a Gram matrix ``G_k`` on each bond. ``ψ`` is the tangent projection, and ``φ`` the
horizontal one. A *plain* derivative is a Euclidean one in the cores' entries, such as the plain
gradient ``e``. The *field* is float or complex.
"""
