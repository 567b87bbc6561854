"""Learning a tracker from detections alone, and checking one against them."""
