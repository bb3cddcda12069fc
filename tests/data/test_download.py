"""The cache of GSE2034, filled from a loopback server with a small simulated study."""

import gzip
import socket
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from hjrun.data import download
from hjrun.data.genes import fetch, gse2034

SERIES = (
    "!Series_geo_accession\tGSE2034\n!Sample_characteristics_ch1"
    + "".join(f'\t"bone relapses (1=yes, 0=no): {value}"' for value in "0010")
    + "\n!series_matrix_table_begin\nID_REF\tGSM1\tGSM2\tGSM3\tGSM4\n"
    + "".join(f"p{i}\t{200 + i}.5\t{90 * i}\t{700 - 99 * i}\t{i**4}\n" for i in range(6))
    + "!series_matrix_table_end\n"
)
CONTENT = {
    "series": gzip.compress(SERIES.encode()),
    "relapse": b"""<?xml version="1.0" encoding="UTF-8"?>
<MINiML xmlns="urn:simulated"><Series><Data-Table>
<Column><Name>GEO asscession number</Name></Column><Column><Name>relapse (1=True)</Name></Column>
<Internal-Data>\nGSM4\t0\nGSM3\t1\nGSM2\t0\nGSM1\t1\n</Internal-Data>
</Data-Table></Series></MINiML>""",
    "platform": b"!platform_table_begin\nID\tGene Symbol\n"
    + b"".join(b"p%d\tG%d\n" % (i, i) for i in range(6))
    + b"!platform_table_end\n",
    "groups": b"first\t\tG0\tG1\tG2\tG3\tG4\nsecond\t\tG1\tG2\tG3\tG4\tG5\n",
}
STUDY = ("problem=overlapping_group_lasso", "data=gse2034", "data.cache=cache")


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        role, server = self.path.strip("/"), self.server
        server.requests.append(role)
        fault = server.faults.pop(0) if server.faults and role == "groups" else None
        if fault == "silence":
            server.closing.wait()
        elif isinstance(fault, int):
            self.send_error(fault)
        else:
            wrong = {"page": b"<html>Try later</html>", "too few": b"first\t\tG0\n"}
            body = wrong.get(fault, CONTENT[role])
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:-4] if fault == "cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """Stands in for every address. Its `faults` spoil the next requests for the pathways."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.requests, server.faults, server.closing = [], [], threading.Event()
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


def test_files_are_fetched_once_and_offer_both_labels(server, read, tmp_path):
    assert download.main(["--cache", "cache"]) == 0
    for role, remote in gse2034.FILES.items():
        assert (tmp_path / "cache" / remote.name).read_bytes() == CONTENT[role]
    for label, expected in (("relapse", [1, 0, 1, 0]), ("bone_relapse", [0, 0, 1, 0])):
        assert list(read("data.name=gse2034", STUDY[2], f"data.label={label}").y > 0) == expected
    assert sorted(server.requests) == sorted(CONTENT)


def test_passing_faults_are_retried(server, solve):
    server.faults = ["cut", 503]
    assert solve(*STUDY).summary["data"]["groups"] == 2
    assert server.requests.count("groups") == 3


@pytest.mark.parametrize(
    ("fault", "cause", "attempts"),
    [
        ("cut", "cut off", 3),
        ("page", "web page", 3),
        ("too few", "where 2 are expected", 3),
        (404, "answered 404", 1),
    ],
)
def test_a_bad_download_never_enters_the_cache(fault, cause, attempts, server, capsys, tmp_path):
    server.faults = [fault] * 3
    assert download.main(["--cache", "cache"]) == 2
    message = capsys.readouterr().err.split("error: ")[1]
    assert "KEGG_2021_Human.gmt could not be downloaded" in message
    assert cause in message
    assert server.requests.count("groups") == attempts
    kept = {path.name for path in (tmp_path / "cache").iterdir()} - {".lock"}
    assert kept == {"GSE2034_series_matrix.txt.gz", "GSE2034.xml", "GPL96.soft"}


def test_a_silent_server_times_out(server, monkeypatch, tmp_path):
    server.faults = ["silence"] * 3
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
            assert f"{remote.name}  from  {remote.url}" in message
            (tmp_path / "cache" / remote.name).write_bytes(CONTENT[role])
        assert solve(*STUDY).summary["data"]["shape"] == [4, 6]
