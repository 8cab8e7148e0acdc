from types import SimpleNamespace

import pytest
from gnuradio.isacprecoder.radar.detector import Detector


@pytest.fixture
def work(monkeypatch):
    """A list that gets the counts of each CPI's work, which is where its time goes."""
    counts, detect = [], Detector.detect

    def counted(detector, *given, **named):
        before, result, after = detector.work(), detect(detector, *given, **named), detector.work()
        names = "steps", "makings", "lessons"
        counts.append(
            SimpleNamespace(**{name: getattr(after, name) - getattr(before, name) for name in names})
        )
        return result

    monkeypatch.setattr(Detector, "detect", counted)
    return counts
