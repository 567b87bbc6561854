"""Reading and writing files: detections, truth, configs, tracks and checkpoints."""
