"""The posterior of a signal's parameters, and its Bayes factor against Gaussian noise."""
