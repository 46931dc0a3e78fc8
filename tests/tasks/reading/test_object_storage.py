"""Sources and outputs on a loopback S3 server."""

import gzip
import io
import logging
import os
import socket
import sys
import tempfile
import uuid
from functools import cache
from pathlib import Path

import boto3
import fsspec
import pandas as pd
import pytest
import s3fs
from deltalake import DeltaTable, write_deltalake
from fsspec.implementations.memory import MemoryFileSystem
from moto import settings as moto_settings
from moto.server import ThreadedMotoServer
from typer.testing import CliRunner

from flows.cli import app
from scorecard_core.errors import DataError, NotYetDelivered, SettingsError
from scorecard_core.months import parse_month
from tasks.project import load_project
from tasks.reading import list_files, locate, read_batches, read_table
from tasks.reading.formats import files
from tasks.scoring import Order, score_order
from tasks.scoring.card_choice import Chosen
from tasks.warehouse.ingest.arrivals import find_arrivals
from tasks.warehouse.ingest.source_files import is_one_source
from tests.cards import small_card
from tests.lakes import write_parts
from tests.lenders import DATED, Lender, book, vintage

APPLICANTS = b"loan_id,age,home,term\n007,24,rent,60\n008,thirty,own,36\n"
SECRET = "dummy-secret-key"


@pytest.fixture(scope="module")
def endpoint():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@cache
def client():
    return boto3.Session().client("s3")


class Bucket:
    def __init__(self):
        self.client, self.name = client(), uuid.uuid4().hex
        self.url = f"s3://{self.name}"
        self.client.create_bucket(Bucket=self.name)

    def put(self, key, content):
        body = content.to_csv(index=False).encode() if isinstance(content, pd.DataFrame) else content
        self.client.put_object(Bucket=self.name, Key=key, Body=body)
        return f"{self.url}/{key}"

    def get(self, key):
        return self.client.get_object(Bucket=self.name, Key=key)["Body"].read()

    def names(self):
        return [each["Key"] for each in self.client.list_objects_v2(Bucket=self.name).get("Contents", [])]


@pytest.fixture(autouse=True)
def bucket(endpoint, monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    keys = {"ACCESS_KEY_ID": "dummy", "SECRET_ACCESS_KEY": SECRET, "DEFAULT_REGION": "us-east-1", "REGION": "us-east-1"}
    alone = {"EC2_METADATA_DISABLED": "true", "CONFIG_FILE": os.devnull, "SHARED_CREDENTIALS_FILE": os.devnull}
    for name, value in (keys | alone | {"ENDPOINT_URL": endpoint}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    monkeypatch.setattr(fsspec.config, "conf", {})
    monkeypatch.chdir(tmp_path)
    return Bucket()


@pytest.fixture
def new_client():
    s3fs.S3FileSystem.clear_instance_cache()
    yield
    s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture
def fetched(caplog):
    """The objects whose content the server has sent since the last call."""
    caplog.set_level(logging.INFO, "werkzeug")

    def since():
        lines = [each.getMessage() for each in caplog.records if each.name == "werkzeug"]
        caplog.clear()
        return {
            line.split("GET /")[1].split()[0].split("/")[-1] for line in lines if "GET /" in line and "?" not in line
        }

    return since


def command(*words):
    return CliRunner().invoke(app, list(words), catch_exceptions=False).stdout


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.zip", "a.parquet", "a.xlsx"])
def test_an_object_reads_as_the_file_does_and_is_not_copied_to_disk(bucket, tmp_path, monkeypatch, name):
    save = {".parquet": "to_parquet", ".xlsx": "to_excel"}.get((path := tmp_path / name).suffix, "to_csv")
    getattr(vintage("2023-01"), save)(path, index=False)
    url = bucket.put(f"in [new]/{name}", path.read_bytes())
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    pd.testing.assert_frame_equal(read_table(url).frame, read_table(path).frame)


def test_prefixes_and_patterns_list_as_folders_do(bucket):
    for key in ("in/", "in/a_1.csv", "in/a_2.csv.part", "in/_SUCCESS", "in/readme.txt", "in/old/a_0.csv", "inner.csv"):
        bucket.put(key, b"")

    def listed(source):
        return [str(each).removeprefix(f"{bucket.url}/") for each in list_files(f"{bucket.url}{source}")]

    assert listed("/in") == listed("/in/") == listed("/in/a_?.csv") == listed("/in/a_1.csv") == ["in/a_1.csv"]
    assert listed("/in/**/*.csv") == ["in/a_1.csv", "in/old/a_0.csv"]
    assert listed("") == listed("/") == listed("/*.csv") == ["inner.csv"]
    with pytest.raises(SettingsError, match="no data file at s3://"):
        listed("/out/*.csv")


def test_only_new_and_changed_objects_are_fetched(bucket, tmp_path, fetched):
    lender = Lender(tmp_path).deliver("loans_2023-01.csv", vintage("2023-01"))
    lender.ingest()
    for month in ("2023-01", "2023-02", "2023-03"):
        bucket.put(f"in/loans_{month}.csv", vintage(month))
    lender.set(data={"source": f"{bucket.url}/in", **DATED})
    assert lender.ingest("2023-02").rows_added == 300
    assert fetched() == {"loans_2023-01.csv", "loans_2023-02.csv"}
    assert find_arrivals(lender.project, parse_month("2023-02")) == []
    assert fetched() == set()
    bucket.put("in/loans_2023-02.csv", vintage("2023-02").iloc[::-1])
    found = [(each.source, each.month) for group in find_arrivals(lender.project, None) for each in group]
    assert found == [(f"loans_{month}.csv", parse_month(month)) for month in ("2023-02", "2023-03")]
    assert not is_one_source(lender.project)


def test_init_joins_the_tables_of_a_prefix_and_its_project_loads_them(bucket, tmp_path):
    loans = book().assign(bad=lambda rows: rows.pop("default_date").notna().astype(int))
    bucket.put("in/loans.csv", loans[["loan_id", "amount", "bad"]])
    bucket.put("in/people.csv", loans[["loan_id", "income"]])
    command("init", f"{bucket.url}/in/", "--target", "bad", "--bad", "1")
    project = load_project("scorecard.yaml")
    assert [each.data.source for each in project.tables if is_one_source(each)] in (
        [f"{bucket.url}/in/{name}.csv" for name in names] for names in (("loans", "people"), ("people", "loans"))
    )
    assert {find_arrivals(each, None)[0][0].source for each in project.tables} == {"loans.csv", "people.csv"}


def test_a_card_its_export_and_its_scores_go_to_and_from_objects(bucket, tmp_path):
    card, source = bucket.put("card.json", small_card().to_json().encode()), bucket.put("in.csv", APPLICANTS)
    command("export", "--card", card, "-o", f"{bucket.url}/card.sql")
    assert bucket.get("card.sql").decode() == small_card().to_sql()
    with pytest.raises(DataError, match="Nothing was written"):
        command("score", source, "--card", card, "-o", bucket.put("out.csv.gz", b"last month's"))
    assert bucket.get("out.csv.gz") == b"last month's"
    command("score", source, "--card", card, "-o", f"{bucket.url}/out.csv.gz", "--rejects", "rejects.csv")
    assert gzip.decompress(bucket.get("out.csv.gz")).splitlines()[1].startswith(b'"007"')
    assert bucket.names() == ["card.json", "card.sql", "in.csv", "out.csv.gz"]
    assert [(each.name, each.stat().st_mode & 0o777) for each in tmp_path.iterdir()] == [("rejects.csv", 0o600)]


def test_the_scheduled_batch_does_not_score_its_own_output(bucket, tmp_path):
    bucket.put("2024-03/in.csv", APPLICANTS)
    names = {"source": "", "output": "/out.parquet", "rejects": "/rejects.csv"}
    project = Lender(tmp_path, scoring={key: f"{bucket.url}/{{month}}{name}" for key, name in names.items()}).project
    for _ in range(2):
        result = score_order(Order.of(project, parse_month("2024-03")), Chosen(small_card(), 1), project.scoring)
    assert result.output == f"{bucket.url}/2024-03/out.parquet"
    assert pd.read_parquet(io.BytesIO(bucket.get("2024-03/out.parquet")))["loan_id"].tolist() == ["007"]
    assert b'"008","in.csv",3' in bucket.get("2024-03/rejects.csv")


def test_an_object_that_is_replaced_while_it_is_read_is_late_and_not_damaged(bucket, monkeypatch):
    monkeypatch.setattr(files, "BLOCK_BYTES", 1 << 16)
    batches = read_batches(bucket.put("a.csv", b"a,b\n" + (b"1," + b"2" * 97 + b"\n") * 25_000), rows=100)
    next(batches)
    bucket.put("a.csv", b"a,b\n" + b"3,4\n" * 625_000)
    with pytest.raises(NotYetDelivered, match="replaced while"):
        list(batches)


class Failing(io.BytesIO):
    def read(self, size):
        if self.tell():
            raise ConnectionResetError
        return super().read(3)


def test_an_upload_that_breaks_off_leaves_the_old_object_and_no_parts(bucket):
    with pytest.raises(NotYetDelivered, match="Cannot write"):
        locate(bucket.put("out.csv", b"old")).upload(Failing(b"newer"))
    assert bucket.get("out.csv") == b"old"
    assert "Uploads" not in bucket.client.list_multipart_uploads(Bucket=bucket.name)


def test_another_file_system_of_fsspec_serves_too(tmp_path):
    folder = f"memory://{uuid.uuid4().hex}"
    fsspec.filesystem("memory").pipe(f"{folder}/in/a.csv", APPLICANTS)
    small_card().save("card.json")
    command("score", f"{folder}/in", "--card", "card.json", "-o", f"{folder}/out.csv", "--rejects", f"{folder}/no.csv")
    assert read_table(f"{folder}/out.csv").frame["loan_id"].tolist() == ["007"]


@pytest.mark.parametrize("rest", ["", "/**/*.parquet"])
def test_partitions_are_read_as_on_disk_and_fetched_once(bucket, tmp_path, fetched, rest):
    write_parts(tmp_path / "lake/month=2023-01/channel=a%20b", vintage("2023-01"))
    write_parts(tmp_path / "lake/_temporary/0/month=2023-02", vintage("2023-02"))
    for path in sorted(tmp_path.glob("lake/**/*"), key=lambda path: path.name == "_SUCCESS"):
        if path.is_file():
            bucket.put(path.relative_to(tmp_path).as_posix(), path.read_bytes())
    source = f"{bucket.url}/lake{rest}"
    pd.testing.assert_frame_equal(read_table(source).frame, read_table(tmp_path / "lake").frame)
    lender = Lender(tmp_path, source=source)
    assert lender.ingest().rows_added == 300
    assert lender.statuses() == [("month=2023-01", "loaded")]
    fetched()
    assert find_arrivals(lender.project, None) == []
    assert fetched() == set()


def test_a_delta_table_is_read_from_objects(bucket, tmp_path):
    write_deltalake(tmp_path / "table", vintage("2023-01"), partition_by="purpose")
    DeltaTable(tmp_path / "table").delete("age > 40")
    for path in filter(Path.is_file, tmp_path.glob("table/**/*")):
        bucket.put(path.relative_to(tmp_path).as_posix(), path.read_bytes())
    assert len(read_table(f"{bucket.url}/table").frame) == (vintage("2023-01")["age"] <= 40).sum()


class Eager(MemoryFileSystem):
    """As Azure's client, it puts in place whatever it has got when a file is closed; as Google's, it words a 403."""

    protocol = "eager"

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.removeprefix("eager://"))

    def _open(self, path, mode="rb", **options):
        if "locked" in path:
            raise OSError(f"Forbidden: {path}")
        return super()._open(path, mode)


def test_a_store_that_cannot_hold_an_upload_back_gets_it_under_another_name():
    fsspec.register_implementation("eager", f"{__name__}.Eager")  # Only so is it among the known protocols.
    fsspec.register_implementation("eager", Eager)
    target = locate(f"eager://{uuid.uuid4().hex}/out.csv")
    target.upload(io.BytesIO(b"old"))
    with pytest.raises(NotYetDelivered, match="Cannot write"):
        target.upload(Failing(b"newer"))
    assert target.open("rb").read() == b"old"
    assert list(target.parent.inside()) == [target]
    with pytest.raises(SettingsError, match="credentials are missing, or were refused"):
        (target.parent / "locked.csv").open("rb")


@pytest.mark.parametrize("rest", ["", "/in", "/in/*.csv"])
def test_a_missing_bucket_is_named(rest):
    with pytest.raises(SettingsError, match="no bucket s3://absent"):
        list_files(f"s3://absent{rest}")


@pytest.mark.parametrize("rest", ["/a.csv", "/*.csv"])
def test_refused_credentials_are_not_an_empty_source(bucket, monkeypatch, rest):
    monkeypatch.setattr(moto_settings, "INITIAL_NO_AUTH_ACTION_COUNT", 0)
    with pytest.raises(SettingsError, match="credentials are missing, or were refused") as refused:
        list_files(bucket.url + rest)
    assert SECRET not in str(refused.value)


def test_an_endpoint_that_is_down_is_looked_at_again(bucket, monkeypatch, new_client):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{unheard.getsockname()[1]}")
        with pytest.raises(NotYetDelivered, match="out of reach.*AWS_ENDPOINT_URL"):
            list_files(f"{bucket.url}/in")


def test_the_missing_extra_is_named(bucket, monkeypatch):
    monkeypatch.setitem(sys.modules, "s3fs", None)
    monkeypatch.delitem(sys.modules["fsspec.registry"]._registry, "s3", raising=False)
    with pytest.raises(SettingsError, match=r"extra \[s3\]"):
        list_files(bucket.url)


def test_an_address_with_a_password_is_refused_without_quoting_it(tmp_path):
    for refuse in (list_files, lambda url: Lender(tmp_path, source=url)):
        with pytest.raises(SettingsError, match="holds a password") as refused:
            refuse(f"s3://dummy:{SECRET}@bucket/in")
        assert SECRET not in str(refused.value)
