"""Learning a tracker from detections alone.

`learner` is the loop, and `Settings` holds the parts of the model.

- `recording`, `windows`: the detections as columns, and the samples of them that are run.
- `starts`, `e_step`, `tracks`: first settings; one pass of GM-PMB; the links that it made.
- `kinematics`, `detection`, `clutter`, `birth_and_survival`, `features`, `extent`: one part of the
  model each, which updates itself from `Tracks` and states its penalty.
"""
