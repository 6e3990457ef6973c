"""What is asked of S3: only the columns wanted, nothing twice, and many requests at once."""

import threading
from collections import Counter
from dataclasses import replace
from datetime import date

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from botocore.auth import SigV4Auth
from botocore.utils import parse_timestamp

import dmspflow
from benchmarks.delayed_s3 import Meter
from dmspflow import s3
from dmspflow.granule import Granule
from dmspflow.lake.catalog import load_catalog
from dmspflow.lake.receipts import load_receipt
from dmspflow.pipeline.foresight import FetchedLake, Fetcher, with_wants
from dmspflow.pipeline.jobs import Job, PublishOptions
from dmspflow.selection import Selection
from dmspflow.simulate.ssj import ssj_file
from dmspflow.storage import overlap
from dmspflow.storage.bucket import S3Store
from dmspflow.storage.stores import open_store
from tests.faulty_proxy import error, proxy_to
from tests.support import cli, ingest, parquet_objects, simulated, write

pytestmark = pytest.mark.usefixtures("inline_workers")
OUTPUTS = {"export": "ssm.nc", "plot": "ssm.png"}
OBJECT = "ssm/satellite=F16/year=2009/2009-07-18.parquet"


@pytest.fixture
def proxy(bucket, moto_endpoint, monkeypatch):
    with proxy_to(moto_endpoint) as server:
        monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
        yield server


@pytest.fixture
def lake(bucket, tmp_path):
    for day in (18, 19, 20):
        write(tmp_path / "in", *simulated(day=day, minutes=200))
    ingest(tmp_path / "in", lake=bucket)
    return bucket


def repeats(meter):
    return [asked for asked, count in Counter(one[1:4] for one in meter.asked).items() if count > 1]


def written_by_pyarrow(content):
    pq.write_table(pq.read_table(pa.BufferReader(content)), sink := pa.BufferOutputStream(), write_page_index=True)
    return sink.getvalue().to_pybytes()


def test_read_fetches_its_columns_only(lake, proxy):
    whole, size = dmspflow.read(lake, "ssm"), sum(one.size for one in open_store(lake).walk("ssm").values())
    proxy.answer = meter = Meter()
    assert dmspflow.read(lake, "ssm", columns=["db_z_nt"]).equals(whole[["time", "satellite", "db_z_nt"]])
    assert meter.bytes_down < 0.4 * size
    assert repeats(meter) == []


@pytest.mark.parametrize("minutes", [1, 201, None])
@pytest.mark.parametrize(("ranges_before", "has_spare_times"), [(0, True), (1, True), (1, False), (2, False)])
def test_object_that_is_replaced_between_ranges(lake, proxy, tmp_path, minutes, ranges_before, has_spare_times):
    """By a shorter one, a longer one, or none."""
    store, seen, counting = open_store(lake), [], threading.Lock()
    if not has_spare_times:
        store.put(OBJECT, written_by_pyarrow(store.get(OBJECT)))
    if minutes:
        ingest(write(tmp_path, *simulated(minutes=minutes, first_minute=7)), lake=tmp_path / "other")

    def answer(request):
        if request.path.endswith("18.parquet") and "range" in request.headers:
            with counting:
                if len(seen) == ranges_before:
                    store.put(OBJECT, parquet_objects(tmp_path / "other")[OBJECT]) if minutes else store.delete(OBJECT)
                seen.append(request)
                return request.forward()
        return request.forward()

    proxy.answer = answer
    found = dmspflow.read(lake, "ssm", columns=["db_z_nt"])
    assert len(seen) > ranges_before and len(found) == 60 * (400 + (minutes or 0))
    assert found.equals(dmspflow.read(lake, "ssm")[["time", "satellite", "db_z_nt"]])


def test_ranges_share_a_signature_until_it_is_refused(lake, proxy, monkeypatch):
    expected, signatures, ranged = dmspflow.read(lake, "ssm", columns=["db_z_nt"]), [], []
    add_auth, refusals = SigV4Auth.add_auth, iter([error(403), error(503)])

    def signing(signer, request):
        signatures.extend([request.url] if request.url.endswith(".parquet") else [])
        add_auth(signer, request)

    def answer(request):
        if "range" not in request.headers:
            return request.forward()
        assert "range" not in request.headers["authorization"]
        ranged.append(request.path)
        is_second = request.path.endswith("18.parquet") and ranged.count(request.path) == 2
        return next(refusals) if is_second else request.forward()

    monkeypatch.setattr(SigV4Auth, "add_auth", signing)
    proxy.answer = answer
    for _ in range(2):
        signatures.clear(), ranged.clear()
        assert dmspflow.read(lake, "ssm", columns=["db_z_nt"]).equals(expected)
        assert len(signatures) == 3 + 1 and len(ranged) > 2 * 3


def test_store_that_ignores_ranges_and_a_damaged_object(lake, proxy):
    def answer(request):
        request.headers.pop("range", None)
        return request.forward()

    proxy.answer = answer
    assert len(dmspflow.read(lake, "ssm", columns=["db_z_nt"])) == 36_000
    del proxy.answer
    open_store(lake).put(OBJECT, open_store(lake).get(OBJECT)[:-9])
    with pytest.raises(dmspflow.DmspflowError, match=r"18\.parquet cannot be read"):
        dmspflow.read(lake, "ssm", columns=["db_z_nt"])


def test_reading_commands_ask_for_nothing_twice(lake, proxy, tmp_path):
    for command in (("verify",), *((name, "ssm", "--out", tmp_path / out) for name, out in OUTPUTS.items())):
        proxy.answer = meter = Meter()
        assert cli(*command, "--lake", lake).status == 0
        assert repeats(meter) == [], command


def test_calls_overlap_within_the_bound(bucket):
    all_there, taken = threading.Barrier(overlap.AT_ONCE, timeout=60), []

    def items():
        for number in range(3 * overlap.AT_ONCE):
            assert number - len(taken) <= overlap.AT_ONCE
            yield number

    def action(number):
        if number < overlap.AT_ONCE:
            all_there.wait()
        return number

    for number in overlap.each(open_store(bucket), action, items()):
        taken.append(number)
    assert taken == list(range(3 * overlap.AT_ONCE))


def test_workers_wait_for_no_request(lake, proxy, tmp_path, monkeypatch):
    """What a job reads has been fetched for it, once for the whole batch."""
    unforeseen, get = [], S3Store.get

    def noting(store, path):
        unforeseen.extend([path] if isinstance(store, FetchedLake) else [])
        return get(store, path)

    monkeypatch.setattr(S3Store, "get", noting)
    assert ingest(write(tmp_path, *simulated(day=21, minutes=1)), lake=lake)["published"] == 1
    proxy.answer = meter = Meter()
    assert cli("reprocess", "--force", "--direct", "--json", "--lake", lake).json["published"] == 4
    assert unforeseen == []
    assert [path for kind, path, _ in repeats(meter) if kind == "get" and path.endswith((".parquet", ".dat"))] == []
    ingest(write(tmp_path, *simulated(ssj_file, minutes=30)), lake=lake)
    assert cli("derive", "--product", "ssj", "--direct", "--json", "--lake", lake).json["published"] > 0
    assert unforeseen == []


def test_a_rebuild_sees_a_neighbour_that_came_after_the_plan(lake, tmp_path):
    catalog, day = load_catalog(open_store(lake)), Granule("ssm", "F16", date(2009, 7, 20))
    job = with_wants(Job(rebuild=(day,)), PublishOptions(lake, Selection(), {}), catalog)
    ingest(write(tmp_path, *simulated(day=21, minutes=1)), lake=lake)
    with Fetcher() as fetcher:
        fetched = fetcher.start(lake, [job], tmp_path)[0].result()
    assert load_receipt(fetched, replace(day, day=date(2009, 7, 21))).rows == 60


def test_times_come_with_the_footer(lake, proxy, tmp_path):
    """And are asked for where their spare copy is damaged, or another program has written the object again."""
    ingest(write(tmp_path / "long", *simulated(day=25, minutes=400)), lake=lake)
    store, path = open_store(lake), OBJECT.replace("-18.", "-25.")
    expected = pq.read_table(pa.BufferReader(content := store.get(path)))

    def starts_asked():
        proxy.answer = meter = Meter()
        found = dmspflow.read(lake, "ssm", start="2009-07-25", columns=["db_z_nt"])
        assert found[["time", "db_z_nt"]].equals(expected.select(["time", "db_z_nt"]).to_pandas())
        return [int(one.range.removeprefix("bytes=").partition("-")[0]) for one in meter.asked if one.range]

    first_column, damaged = len(b"PAR1"), bytearray(content)
    assert first_column not in starts_asked()
    damaged[content.rindex(content[first_column:80]) + 60] ^= 4
    for other in (bytes(damaged), written_by_pyarrow(content)):
        store.put(path, other)
        assert first_column in starts_asked()


@pytest.mark.parametrize(
    "text",
    ["2009-10-12T17:50:30.000Z", "2009-10-12T17:50:30.25+02:00", "Mon, 12 Oct 2009 17:50:30 GMT", "Oct 2009 12th", 1e9],
)
def test_times_of_replies_read_as_botocore_reads_them(text):
    """As text too, which is the stamp where a store gives no ETag."""
    assert str(s3.parse_time(text)) == str(parse_timestamp(text))
