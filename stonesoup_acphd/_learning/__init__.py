"""Learning a tracker from detections alone.

`fit` poses the problem, `learner` is the loop, and `priors` has all that is assumed.

- `recording`, `windows`: the detections as columns, and the samples of them that are run.
- `starts`, `e_step`, `false_tracks`: first settings; one pass of GM-PMB; what in it is no target.
- `settings`: the parts of the model together, and the tracker that they stand for.
- `kinematics`, `detection`, `clutter`, `birth_and_survival`, `strengths`, `features`,
  `disturbances`: one `Part` each.
- `timing`, `extent`: what the detections are, which is settled before the loop.
"""
