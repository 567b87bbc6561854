"""Layer 2, the Stone Soup components: they unpack, call the maths and repack.

These words have one meaning throughout:

kernel
    One weighted Gaussian of an intensity; a particle.
label
    The target that a kernel stands for. Unlabelled kernels are targets that were never detected.
pair, edge
    A kernel and a detection that pass the gate; the sum of the pairs of one label and detection.
proposal, weighting
    How the new kernels are made; how mass is shared between detections, misses and clutter.
look, hit
    One sensor's scan; a detection that is on a track, which it has *fed*.
evidence, cue, clues
    What an updater is told of further columns; one piece of that; what a scan's cells then say.
    In the weightings, `Evidence` is the sums of a scan that they go by.
point, clump, cluster
    With an `Extent`: a detection as it is given; those that one scan puts together; those that the
    filter takes for one detection.
ghost
    A false detection that recurs, and so makes a track.
record
    A scan, with what the filter made of each detection. `CPHDUpdate.looks` holds them.
head, tail, sweep, stage
    In the smoother: a trajectory up to a scan, the likelihood of its rest, a forward pass, a scan.
"""
