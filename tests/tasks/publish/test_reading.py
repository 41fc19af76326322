"""Readers beside a run that replaces a freeze: the dashboards' views, and `read_runs`."""

import itertools
import json
import shutil
import threading
from dataclasses import replace
from datetime import date

import duckdb
import pytest

from schemas.errors import UserError
from tasks.publish import DamagedOutputError, find_published, read_runs, reading
from tasks.publish.views import VIEWS
from tests.support.publishing import (
    JUNE,
    MAY,
    OWNER,
    before_each_write,
    disk_full_from,
    identity,
    publish_edition,
    replace_until,
    start_process,
)

SETUP = VIEWS.read_text(encoding="utf-8")
BOTH_TABLES = "SELECT expected FROM latest('forecast') UNION ALL SELECT expected FROM latest('alerts')"


@pytest.fixture
def output(tmp_path, monkeypatch):
    """May holds edition 0, and June edition 1."""
    monkeypatch.chdir(tmp_path)
    publish_edition(tmp_path / "output", MAY, 0)
    publish_edition(tmp_path / "output", JUNE, 1)
    return tmp_path / "output"


@pytest.fixture
def database():
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as database:
        yield database


def by_sql(database, *statements):
    """The editions that the last statement gives, or None for an error."""
    try:
        return [row[0] for row in database.execute(";".join(statements)).fetchall()]
    except duckdb.Error:
        return None


def by_python(output, freeze="latest"):
    runs = read_runs(str(output), OWNER.tables, freeze)
    return [run.tables[name].expected.item() for run in runs for name in OWNER.tables]


def test_at_each_step_of_a_replacement_sql_gives_one_whole_run_or_an_error(output, database):
    loaded_before, loaded_now = [], []
    with duckdb.connect() as earlier:
        earlier.execute(SETUP)

        def look(*_):
            loaded_before.append(by_sql(earlier, BOTH_TABLES))
            loaded_now.append(by_sql(database, SETUP, BOTH_TABLES))

        undo = before_each_write(look)
        try:
            publish_edition(output, JUNE, 2, replace=True)
        finally:
            undo()
        look()
    assert [seen for seen, _ in itertools.groupby(loaded_before)] == [[1, 1], None]
    assert [seen for seen, _ in itertools.groupby(loaded_now)] == [[1, 1], None, [2, 2]]


@pytest.mark.slow
def test_under_continuous_replacement_readers_see_only_whole_runs(output, database, tmp_path):
    writer = start_process(replace_until, tmp_path / "stop", output)
    in_python, in_sql = set(), set()
    try:
        while len(in_python) < 40 or len(in_sql) < 10:
            assert writer.is_alive()
            first, second = by_python(output)
            assert first == second > 0
            in_python.add(first)
            if (seen := by_sql(database, SETUP, BOTH_TABLES)) is not None:
                first, second = seen
                assert first == second
                in_sql.add(first)
    finally:
        (tmp_path / "stop").touch()
        writer.join()


def cut_off_between_the_tables(output):
    free_the_disk = disk_full_from(9)
    with pytest.raises(OSError, match="disk is full"):
        publish_edition(output, JUNE, 2, replace=True)
    free_the_disk()
    (journal,) = output.rglob("journal.json")
    waiting = [path for staged, path in json.loads(journal.read_text())["moves"].items() if (output / staged).exists()]
    assert [path.split("/")[0] for path in waiting] in (["forecast", "alerts", "runs"], ["alerts", "runs"])


def test_python_waits_for_a_freeze_that_is_on_its_way(output):
    cut_off_between_the_tables(output)
    finishing = threading.Timer(0.2, find_published, (str(output), OWNER, MAY, identity(0), False))
    finishing.start()
    assert by_python(output) == [2, 2]
    finishing.join()


def test_python_says_so_when_it_gives_up_on_a_freeze_that_was_cut_off(output, monkeypatch, caplog):
    cut_off_between_the_tables(output)
    monkeypatch.setattr(reading, "PATIENCE_SECONDS", 0.05)
    assert by_python(output) == [0, 0]
    assert f"{JUNE} in {output} is left out" in caplog.text
    with pytest.raises(UserError, match=f"no complete refresh for {JUNE}"):
        by_python(output, JUNE)


def test_a_freeze_can_be_chosen_and_mistakes_are_named(output):
    assert (by_python(output), by_python(output, MAY), by_python(output, "all")) == ([1, 1], [0, 0], [0, 0, 1, 1])
    with pytest.raises(UserError, match=f"Its freezes are {MAY}, {JUNE}"):
        by_python(output, date(2024, 6, 1))
    with pytest.raises(UserError, match="Check the path"):
        by_python(output / "absent")
    with pytest.raises(UserError, match="Did you mean `reserve`"):
        read_runs(str(output), ["reserves"])
    with pytest.raises(UserError, match="different flows"):
        read_runs(str(output), ["reserve", "backtest"])


def test_damage_is_an_error_and_never_the_freeze_before(output, database):
    shutil.rmtree(output / f"alerts/freeze_date={JUNE}")
    assert by_sql(database, SETUP, BOTH_TABLES) is None
    with pytest.raises(DamagedOutputError, match=f"alerts/freeze_date={JUNE}/data.parquet is missing"):
        by_python(output)


def test_only_old_partitions_of_unit_risk_may_be_deleted(tmp_path, database, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for freeze in (date(2024, 4, 30), MAY, JUNE):
        publish_edition("output", freeze, 1, owner=replace(OWNER, tables=("unit_risk",)))
    months = "SELECT month(freeze_date) FROM published('unit_risk') ORDER BY 1"
    shutil.rmtree(f"output/unit_risk/freeze_date={MAY}")
    assert by_sql(database, SETUP, months) == [4, 6]
    shutil.rmtree(f"output/unit_risk/freeze_date={JUNE}")
    assert by_sql(database, SETUP, months) is None
