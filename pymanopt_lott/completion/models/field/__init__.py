"""A Gaussian random field on a regular grid."""
