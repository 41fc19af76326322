import signal
import sys
from types import SimpleNamespace

import pytest

from flows import cli


@pytest.fixture
def warranty(monkeypatch, capsys):
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["warranty", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        out, err = capsys.readouterr()
        assert "Traceback" not in out + err, err
        return SimpleNamespace(code=ended.value.code, out=out, err=err)

    return run
