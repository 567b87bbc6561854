"""From a filter to tracks: extraction, the life of tracks, the trackers and the initiator."""
