from skyloom.base import progress


def test_the_time_left_carries_into_its_minutes(monkeypatch, capsys):
    monkeypatch.setattr(progress.time, "monotonic", iter([0, 239.7]).__next__)
    progress.Progress("corners", 2).advance()
    monkeypatch.undo()
    assert capsys.readouterr().err == "corners: 1/2 runs, 4:00 left\n"
