"""A Bayesian train: the average over a posterior of trains, by Gibbs sampling."""
