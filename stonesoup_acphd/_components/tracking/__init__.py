"""From filters to tracks: extraction, the life of tracks, the trackers and the initiator."""
