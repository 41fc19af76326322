import hashlib
import pickle
import traceback
from datetime import date, datetime

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem

from schemas.config import load_config
from schemas.errors import UserError
from tasks.ingest import ingest

JANUARY = "unit_id,failure_date,cost\nA,15/01/2024,1.5\n"
FEBRUARY = "Failure Date;Unit ID\n03/02/2024;Ä\n".encode("utf-16")


@pytest.fixture
def drops(save):
    save("drops [1]/01.csv", JANUARY)
    save("drops [1]/02.CSV", FEBRUARY)
    save("drops [1]/late/03.xlsx", {"Data": [["unit_id", "failure_date"], ["C", date(2024, 3, 4)]]})
    save("drops [1]/04.csv", "unit_id,failure_date\n")
    for clutter in ("~$03.xlsx", ".hidden.csv", "_SUCCESS", "notes.pdf"):
        save(f"drops [1]/{clutter}", "clutter")


@pytest.mark.usefixtures("drops")
@pytest.mark.parametrize("place", ["drops [1]", "drops [1]/**/*"])
def test_monthly_drops_may_differ_in_every_way(read_path, place):
    result = read_path(place)
    assert result["failure_date"] == [datetime(2024, 1, 15, 12), datetime(2024, 2, 3, 12), datetime(2024, 3, 4, 12)]
    assert result["_file"] == ["drops [1]/01.csv", "drops [1]/02.CSV", "drops [1]/late/03.xlsx"]
    assert result.table.files["drops [1]/02.CSV"] == hashlib.sha256(FEBRUARY).hexdigest()
    assert set(result.notes) == {"date_order", "absent_column", "empty_file", "ignored_file"}
    assert result.notes["ignored_file"].message.startswith('"notes.pdf" was not read')


@pytest.mark.usefixtures("drops")
def test_an_ambiguous_drop_follows_the_others_only_if_they_agree(read_path, save):
    save("drops [1]/05.csv", "unit_id,failure_date\nD,05/31/2024\n")
    with pytest.raises(UserError, match=r"02.CSV.*date_format"):
        read_path("drops [1]")


def test_a_file_dropped_twice_is_refused(read_path, save):
    save("in/a.csv", JANUARY)
    save("in/a (1).csv", JANUARY)
    with pytest.raises(UserError, match="would count twice"):
        read_path("in/*.csv")


def test_missing_files(read_path, save):
    save("it's [x]*.csv", JANUARY)
    assert read_path("it's [x]*.csv").table.rows == 1
    save("claims.csv", JANUARY)
    with pytest.raises(UserError, match=r"no such file.*claim.csv. Did you mean `claims.csv`"):
        read_path("claim.csv")
    with pytest.raises(UserError, match="no such file"):
        read_path("nowhere/*.csv")


def test_no_table_in_a_folder_is_passed_over(read_path, save, tmp_path):
    save("in/a\\[1].csv", JANUARY)
    save("elsewhere/b.csv", FEBRUARY)
    (tmp_path / "in/linked").symlink_to(tmp_path / "elsewhere")
    assert read_path("in")["_file"] == ["in/a\\[1].csv", "in/linked/b.csv"]
    (tmp_path / "in/d.csv").symlink_to(tmp_path / "gone.csv")
    with pytest.raises(UserError, match=r"in/d.csv: a link to a file that is not there"):
        read_path("in")
    save("elsewhere/c.csv.zst", b"\x28\xb5\x2f\xfd")
    with pytest.raises(UserError, match=r"c.csv.zst: .* Unpack it"):
        read_path("elsewhere")


class VaultStore(MemoryFileSystem):
    """A store whose URLs carry credentials, and which quotes them when it fails."""

    protocol = "vault"
    failure = None

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.rpartition("@")[2].partition("?token")[0])

    def get_file(self, *arguments, **options):
        if self.failure:
            raise self.failure
        super().get_file(*arguments, **options)


@pytest.fixture
def store(monkeypatch):
    monkeypatch.setattr(VaultStore, "store", {})
    fsspec.register_implementation("vault", VaultStore, clobber=True)
    VaultStore().pipe(
        {"/bucket/in/01.csv": JANUARY.encode(), "/bucket/in/02.csv": FEBRUARY, "/bucket/in/_SUCCESS": b""}
    )
    return "vault://me:hunter/2@bucket/in"


@pytest.mark.parametrize(
    ("rest", "names"),
    [
        ("", ["in/01.csv", "in/02.csv"]),
        ("/**.csv", ["in/01.csv", "in/02.csv"]),
        ("/0?.csv", ["in/01.csv", "in/02.csv"]),
        ("/01.csv?token=hunter", ["01.csv"]),
    ],
)
def test_urls(read_path, store, rest, names):
    result = read_path(store + rest)
    assert result["_file"] == list(result.table.files) == names
    assert "=hunter" not in repr(result.table) + str(result.rows)
    assert "hunter/2" not in repr(result.table) + str(result.rows)


def test_file_urls(read_path, save):
    assert read_path(f"file://{save('a.csv', JANUARY)}")["unit_id"] == ["A"]
    assert read_path(save("b [1].csv", JANUARY).as_uri())["unit_id"] == ["A"]


def test_brackets_in_a_remote_name_are_no_glob(read_path, store):
    VaultStore().pipe({"/bucket/in/0[1].csv": FEBRUARY, "/bucket/in/[old]/a.csv": JANUARY.encode()})
    assert read_path(f"{store}/0[1].csv", date_format="%d/%m/%Y")["unit_id"] == ["Ä"]
    assert read_path(f"{store}/[old]")["_file"] == ["[old]/a.csv"]


@pytest.mark.parametrize(
    ("failure", "raised", "message"),
    [
        (TimeoutError, OSError, "download failed"),
        (RuntimeError, OSError, "download failed"),
        (type("Busy", (Exception,), {"status": 429}), OSError, "download failed"),
        (type("BadRequest", (Exception,), {"status": 400}), UserError, "not a URL that can be read"),
        (PermissionError, UserError, "no access"),
        (FileNotFoundError, UserError, "no such file"),
        (ImportError, UserError, "pip install"),
    ],
)
def test_only_passing_failures_are_worth_a_retry(read_path, store, monkeypatch, failure, raised, message):
    monkeypatch.setattr(VaultStore, "failure", failure(store))
    with pytest.raises(raised, match=f"vault://bucket/in: .*{message}") as error:
        read_path(store)
    assert "hunter" not in "".join(traceback.format_exception(error.value))


def test_mistaken_urls(read_path, store):
    with pytest.raises(UserError, match=r"no such file.* at vault://bucket/in/absent"):
        read_path(f"{store}/absent")
    with pytest.raises(UserError, match="not a URL that can be read"):
        read_path("s33://bucket/a.csv")


def test_ingest_reads_each_input_beside_the_config(save, tmp_path, fetch):
    save("data/s.csv", "unit_id,ship_date\nA,2023-06-01T10:00:00Z\n")
    save("data/r.csv", JANUARY)
    config = save("data/w.toml", 'timezone = "Asia/Tokyo"\n[inputs]\nshipments = "s.csv"\nreturns = "r.csv"\n')
    ingested = pickle.loads(pickle.dumps(ingest(load_config(config), tmp_path / "work")))
    assert (list(ingested.tables), ingested.nevada_through) == (["shipments", "returns"], None)
    assert fetch(ingested.tables["shipments"])["ship_date"] == [datetime(2023, 6, 1, 19)]
