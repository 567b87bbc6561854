"""Which track each row of the detections is on."""

from datetime import datetime

from ...._components.filtering.report import Report
from ...._components.sensing.clusters import cells_within
from ..scan_file import LINE
from .tracks import Block, TrackLayout, TrackRows


class Links(TrackRows):
    """Gathers the id of a track for the line of each point that fed one."""

    def __init__(self, layout: TrackLayout) -> None:
        super().__init__(layout._replace(extras=[]))
        self.ids: dict[int, str] = {}

    def add(self, report: Report) -> None:
        """Take a report's links, and its states if they are to be drawn or scored."""
        _, scans, sources = report.estimates
        for scan, columns in zip(scans, sources.tolist(), strict=True):
            fed = {at: name for at, name in zip(columns, report.ids, strict=True) if at >= 0}
            pairs = zip(cells_within(scan, LINE, [*fed]), fed.values(), strict=True)
            self.ids.update((line, name) for lines, name in pairs for line in lines)
        if self.frames is None:
            self.count += len(report.ids)
        else:
            super().add(report)

    def _give(self, time: datetime, block: Block) -> None:
        """The rows are wanted only as frames."""
