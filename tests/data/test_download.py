"""The cache of GSE2034, filled from a loopback server with a small simulated study."""

import gzip
import socket
import threading
from dataclasses import replace
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest

from hjrun.data import download
from hjrun.data.genes import fetch, gse2034
from hjrun.data.genes.family import read_patients
from hjrun.data.tables.source import Source

SERIES = (
    "!Series_geo_accession\tGSE2034\n!Sample_characteristics_ch1"
    + "".join(f'\t"bone relapses (1=yes, 0=no): {value}"' for value in "0010")
    + "\n!series_matrix_table_begin\nID_REF\tGSM1\tGSM2\tGSM3\tGSM4\n"
    + "".join(f"p{i}\t{200 + i}.5\t{90 * i}\t{700 - 99 * i}\t{i**4}\n" for i in range(6))
    + "!series_matrix_table_end\n"
)
PLATFORM = (
    b"!platform_table_begin\nID\tGene Symbol\n"
    + b"".join(b"p%d\tG%d\n" % (i, i) for i in range(6))
    + b"!platform_table_end\n"
)
PATIENTS = (
    b"!series_table_begin = Patient clinical parameters header descriptions\n"
    b"PID\tGEO asscession number\ttime to relapse or last follow-up (months)\trelapse (1=True)\n"
    b"3\tGSM4\t101\t0\n5\tGSM3\t9\t1\n6\tGSM2\t88\t0\n7\tGSM1\t30\t1\n!series_table_end\n"
)
FAMILY = (
    b"^SERIES = GSE2034\n!series_table_begin = Another\nA\tB\n1\t2\n!series_table_end\n"
    + PATIENTS
    + b"^PLATFORM = GPL96\n#ID = caf\xe9\n"
    + PLATFORM
    + b"^SAMPLE = GSM1\n!sample_table_begin\n"
)
XML = b"""<?xml version="1.0" encoding="UTF-8"?>
<MINiML xmlns="urn:simulated"><Series><Data-Table>
<Column><Name>GEO asscession number</Name></Column><Column><Name>relapse (1=True)</Name></Column>
<Internal-Data>\nGSM4\t0\nGSM3\t1\nGSM2\t0\nGSM1\t1\n</Internal-Data>
</Data-Table></Series></MINiML>"""
CONTENT = {
    "series": gzip.compress(SERIES.encode()),
    "tables": gzip.compress(FAMILY),
    "groups": b"first\t\tG0\tG1\tG2\tG3\tG4\nsecond\t\tG1\tG2\tG3\tG4\tG5\n",
}
CAPTCHA = b'<!DOCTYPE html><html><div class="g-recaptcha"></div></html>'
STUDY = ("problem=overlapping_group_lasso", "data=gse2034", "data.cache=cache")


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        role, server = self.path.strip("/"), self.server
        server.requests.append(role)
        fault = server.faults[role].pop(0) if server.faults.get(role) else {}
        if fault.get("silent"):
            server.closing.wait()
            return
        body = fault.get("body", CONTENT[role])
        self.send_response(fault.get("status", 200))
        self.send_header("Content-Length", str(len(body) + fault.get("missing", 0)))
        if "wait" in fault:
            self.send_header("Retry-After", fault["wait"])
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """Stands in for every address. Its `faults` spoil the next requests for each file."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.requests, server.faults, server.closing = [], {}, threading.Event()
    point_at(monkeypatch, server.server_port)
    counts = {"samples": 4, "probes": 6, "genes": 6, "pathways": 2, "relapses": 2}
    monkeypatch.setattr(gse2034, "COUNTS", counts)
    monkeypatch.setattr(fetch, "PAUSES", (0, 0))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "*")
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield server
    server.closing.set()
    server.shutdown()
    server.server_close()


def point_at(monkeypatch, port):
    files = {
        role: replace(remote, url=f"http://127.0.0.1:{port}/{role}")
        for role, remote in gse2034.FILES.items()
    }
    monkeypatch.setattr(gse2034, "FILES", files)


def relapses(read, label="relapse"):
    return list(read("data.name=gse2034", STUDY[2], f"data.label={label}").y > 0)


def cached(tmp_path):
    return {path.name for path in (tmp_path / "cache").iterdir()} - {".lock"}


def test_files_are_fetched_once_and_offer_both_labels(server, read, tmp_path):
    assert download.main(["--cache", "cache"]) == 0
    for role, content in (CONTENT | {"tables": PATIENTS + PLATFORM}).items():
        assert (tmp_path / "cache" / gse2034.FILES[role].name).read_bytes() == content
    assert (relapses(read), relapses(read, "bone_relapse")) == ([1, 0, 1, 0], [0, 0, 1, 0])
    assert sorted(server.requests) == sorted(CONTENT)
    months = read_patients(Source(tmp_path / "cache/GSE2034_tables.soft"))["months"]
    assert months == {"GSM1": "30", "GSM2": "88", "GSM3": "9", "GSM4": "101"}


def test_the_family_file_is_read_no_further_than_its_tables(server, read):
    """The server breaks off among the samples, which a whole download would notice."""
    samples = np.random.default_rng(0).bytes(2**20)
    server.faults["tables"] = [{"body": gzip.compress(FAMILY + samples)[:-9], "missing": 10**8}]
    server.handle_error = lambda *_: None  # It is left writing to a closed connection.
    assert relapses(read) == [1, 0, 1, 0]
    assert server.requests.count("tables") == 1


def test_a_cache_of_the_release_needs_no_download(server, read, tmp_path):
    (tmp_path / "cache").mkdir()
    for name, content in {
        "GSE2034_series_matrix.txt.gz": CONTENT["series"],
        "GSE2034.xml": XML,
        "GPL96.soft": PLATFORM,
        "KEGG_2021_Human.gmt": CONTENT["groups"],
    }.items():
        (tmp_path / "cache" / name).write_bytes(content)
    assert relapses(read) == [1, 0, 1, 0] and not server.requests
    (tmp_path / "cache/GSE2034.xml").unlink()
    assert relapses(read, "bone_relapse") == [0, 0, 1, 0] and not server.requests
    assert relapses(read) == [1, 0, 1, 0] and server.requests == ["tables"]


def test_passing_faults_are_retried(server, solve):
    server.faults["groups"] = [{"missing": 4}, {"status": 503}]
    assert solve(*STUDY).summary["data"]["groups"] == 2
    assert server.requests.count("groups") == 3


def test_the_pause_is_the_one_that_the_server_asks_for(server, monkeypatch):
    pauses, now = [], 1_800_000_000
    monkeypatch.setattr(fetch, "time", SimpleNamespace(sleep=pauses.append, time=lambda: now))
    date = formatdate(now + 45, usegmt=True)
    server.faults["series"] = [{"status": 429, "wait": "7"}, {"status": 503, "wait": date}]
    server.faults["groups"] = [{"status": 503, "wait": "soon"}]
    assert download.main(["--cache", "cache"]) == 0
    assert pauses == [7, 45, 0]


@pytest.mark.parametrize(
    ("role", "fault", "cause", "attempts"),
    [
        ("groups", {"missing": 4}, "cut off", 3),
        ("groups", {"body": b"first\t\tG0\n"}, "where 2 are expected", 3),
        ("series", {"body": b"<html>Try later</html>"}, "web page", 3),
        ("series", {"status": 404}, "answered 404", 1),
        ("series", {"status": 429, "wait": "3600"}, "3,600 s", 1),
        ("series", {"body": CAPTCHA}, "challenge page", 1),
        ("tables", {"body": CAPTCHA, "status": 403}, "challenge page", 1),
        ("tables", {"body": CONTENT["tables"][:-60]}, "cut off", 3),
        ("tables", {"body": gzip.compress(PLATFORM)}, "patients' table", 3),
        ("tables", {"body": FAMILY.replace(b"9\t1", b"9\t0")}, "1 relapses", 3),
    ],
)
def test_a_bad_download_stays_out_of_the_cache_and_stops_no_other(
    role, fault, cause, attempts, server, capsys, tmp_path
):
    server.faults[role] = [fault] * 3
    assert download.main(["--cache", "cache"]) == 2
    message = capsys.readouterr().err.split("error: ")[1]
    assert f"{gse2034.FILES[role].whole} could not be downloaded" in message
    assert cause in message
    assert server.requests.count(role) == attempts
    assert cached(tmp_path) == {gse2034.FILES[other].name for other in CONTENT if other != role}


def test_a_silent_server_times_out(server, monkeypatch, tmp_path):
    server.faults["groups"] = [{"silent": True}] * 3
    monkeypatch.setattr(fetch, "TIMEOUT", 0.05)
    remote = gse2034.FILES["groups"]
    with pytest.raises(fetch.DownloadError, match="timed out"):
        fetch.fetch(remote.url, tmp_path / remote.name, remote.check)


def test_offline_names_the_files_and_their_folder(monkeypatch, refuse, solve, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        point_at(monkeypatch, closed.getsockname()[1])
        message = refuse(*STUDY)
        assert str(tmp_path / "cache") in message
        for role, remote in gse2034.FILES.items():
            assert f"{remote.whole}  from  {remote.url}" in message
            (tmp_path / "cache" / remote.whole).write_bytes(CONTENT[role])
        assert solve(*STUDY).summary["data"]["shape"] == [4, 6]


@pytest.mark.parametrize("ending", [b"\n", b"\r\n"])
def test_a_saved_family_file_may_be_unpacked_but_must_be_whole(
    ending, server, read, fails, tmp_path
):
    (tmp_path / "cache").mkdir()
    saved, content = tmp_path / "cache/GSE2034_family.soft", FAMILY.replace(b"\n", ending)
    saved.write_bytes(content[:-80])
    assert "without the whole platform table" in fails("data.name=gse2034", STUDY[2])
    saved.write_bytes(content)
    assert relapses(read) == [1, 0, 1, 0] and "tables" not in server.requests
