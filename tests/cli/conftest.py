import pytest

from sigalg.cli import job, pictures


@pytest.fixture
def no_pictures(monkeypatch):
    """For a test that reads no report: drawing takes longer than a small fit."""
    blank = {"every smile": [pictures.Picture(b"", "")]}
    for name in ("sketch", "of_index", "of_vix", "of_dynamics"):
        monkeypatch.setattr(pictures, name, lambda *_: blank)
    monkeypatch.setattr(job, "render_report", lambda *_: "")
    monkeypatch.setattr(job, "_DYNAMICS_PATHS", 2**11)
