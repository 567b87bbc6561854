"""The predictors and the updaters. A filter is one proposal and one weighting.

component
    One weighted Gaussian of an intensity. In a particle filter, it is a particle.
label
    The target that a component stands for. Unlabelled ones are targets that were never detected.
pair, edge
    A component and a detection that pass the gate; the sum of the pairs of one label and detection.
proposal, weighting
    How the new components are made; how mass is shared between detections, misses and clutter.
feature
    What a detection tells besides its position, which an updater is given as its ``evidence``.
ghost
    A false detection that recurs, and so makes a track.
record
    A scan, with what the filter made of each detection. `CPHDUpdate.looks` holds them.
"""
