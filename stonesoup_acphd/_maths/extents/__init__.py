"""Targets that give many points: which points go together, and whose they are.

A target's points are Gaussian about its position, and their covariance is its *extent*. Lengths are
in units of the usual spread, so the prior of an extent is an inverse Wishart about the identity
(Granström, Fatemi and Svensson, "Poisson Multi-Bernoulli Mixture Conjugate Prior for Multiple
Extended Target Filtering"). A set of points is held as a kernel: their mean, their covariance, and
their number as its weight.

A *clump* is a set of points that one scan, by itself, shows no reason to part. A *cluster* is what
the filter takes for one detection: a clump, unless the tracks know better.
"""
