import pytest

from mne_unsupbci.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, raw):
    """Run the command in a folder that holds a simulated a_raw.fif."""
    monkeypatch.chdir(tmp_path)
    raw.save("a_raw.fif")

    def command(line, *paths):
        name, *options = line.split()
        status = main([name, *paths, *options])
        return status, *capsys.readouterr()

    return command
