import bz2
import csv
import hashlib
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from moslab import MoslabWarning, UnavailableError
from moslab.weights import find_weights, install
from moslab.weights.catalog import CATALOG, Weights, list_weights
from moslab.weights.install import add_weights, fetch_weights

CONTENT = b"PK the weights\n" * 1000


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MOSLAB_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("TORCH_HOME", str(tmp_path / "torch"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("MOSLAB_WEIGHTS", raising=False)
    return tmp_path / "home" / "weights"


@pytest.fixture
def publish(monkeypatch):
    """Makes a file on a local server the only one in the catalog, so that no test can reach a real address."""
    replies, requests = {}, []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            status, body, length = replies[self.path]
            self.send_response(status)
            self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    def put(body=CONTENT, *, path="/toy.pth", status=200, length=None, **fields):
        replies[path] = status, body, length or len(body)
        usual = {"name": "toy", "filename": "toy.pth", "sha256": hashlib.sha256(CONTENT).hexdigest(), "credit": "us"}
        weights = Weights(url=f"http://127.0.0.1:{server.server_port}{path}", used_by=("game",), **usual | fields)
        monkeypatch.setitem(CATALOG, weights.name, weights)
        return requests

    for name in list(CATALOG):
        monkeypatch.delitem(CATALOG, name)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield put
        server.shutdown()


def states(outcome):
    return {row["name"]: row["state"] for row in csv.DictReader(io.StringIO(outcome.out))}


def zipped(name):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, CONTENT)
    return buffer.getvalue()


def test_nothing_is_downloaded_until_asked_and_then_only_once(publish, cli, folder):
    requests = publish()
    with pytest.raises(UnavailableError, match="moslab weights fetch toy"):
        find_weights("toy")
    assert states(cli("weights")) == {"toy": "missing"}
    assert not requests
    assert [cli("weights", "fetch", name).code for name in ("game", "all")] == [0, 0]
    assert requests == ["/toy.pth"]
    assert find_weights("toy").read_bytes() == CONTENT
    assert [path.name for path in folder.iterdir()] == ["toy.pth"]


@pytest.mark.parametrize(
    "reply",
    [
        {"body": zipped("release/model"), "path": "/release.zip", "member": "model"},
        {"body": bz2.compress(CONTENT), "path": "/toy.pth.bz2"},
    ],
)
def test_archives_are_unpacked_when_fetched_or_added(publish, reply, tmp_path):
    publish(**reply)
    (path,) = fetch_weights("toy")
    assert path.read_bytes() == CONTENT
    path.unlink()
    (tmp_path / reply["path"][1:]).write_bytes(reply["body"])
    assert add_weights(tmp_path)[0].read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ({"body": b"something else"}, "its SHA-256 is"),
        ({"status": 404}, "Not Found"),
        ({"body": CONTENT[:99], "length": len(CONTENT), "sha256": ""}, "closed after 99"),
        ({"body": b"<html>Sign in", "sha256": ""}, "not a PyTorch checkpoint"),
        ({"body": zipped("other"), "path": "/a.zip", "member": "model"}, "does not hold model"),
        ({"body": b"<html>", "path": "/a.zip", "member": "model"}, "cannot be read"),
        ({"body": bz2.compress(CONTENT)[:40], "path": "/toy.pth.bz2"}, "cannot be read"),
        ({"body": bz2.compress(bytes(2**20)), "path": "/toy.pth.bz2"}, "larger than"),
        ({"by_hand": True}, "Download toy.pth from"),
    ],
)
def test_a_failed_fetch_says_why_and_leaves_nothing(publish, cli, folder, monkeypatch, reply, cause):
    monkeypatch.setattr(install, "_MOST_BYTES", 10**5)
    publish(**reply)
    outcome = cli("weights", "fetch", "toy")
    assert outcome.code == 2
    assert cause in outcome.err
    assert not list(folder.glob("*"))


def test_one_failure_does_not_stop_the_other_files(publish, cli):
    publish(status=500, name="broken", filename="broken.pth", path="/broken.pth")
    publish()
    assert cli("weights", "fetch", "all").code == 2
    assert states(cli("weights")) == {"broken": "missing", "toy": "verified"}


@pytest.mark.filterwarnings("ignore:No hash")
@pytest.mark.parametrize("fields", [{}, {"sha256": ""}])
def test_damage_is_found_and_mended(publish, cli, fields):
    publish(**fields)
    (path,) = fetch_weights("toy")
    assert cli("weights", "verify").code == 0
    path.write_bytes(CONTENT[:-1])
    outcome = cli("weights", "verify")
    assert (outcome.code, states(outcome)) == (2, {"toy": "damaged"})
    with pytest.raises(UnavailableError, match="right hash"):
        find_weights("toy")
    assert fetch_weights("toy")[0].read_bytes() == CONTENT


def test_a_file_with_no_known_hash_is_never_called_verified(publish, cli):
    publish(sha256="")
    with pytest.warns(MoslabWarning, match=hashlib.sha256(CONTENT).hexdigest()):
        fetch_weights("toy")
    assert states(cli("weights", "verify")) == {"toy": "unpinned"}


def test_copies_are_used_where_they_lie(publish, tmp_path, monkeypatch):
    publish()
    for place in (tmp_path / "torch" / "hub" / "checkpoints", tmp_path / "mine"):
        monkeypatch.setenv("MOSLAB_WEIGHTS", str(tmp_path / "mine"))
        place.mkdir(parents=True)
        (place / "toy.pth").write_bytes(CONTENT)
        assert find_weights("toy") == place / "toy.pth"


def test_a_wrong_file_never_replaces_a_right_one(publish, cli, tmp_path):
    publish()
    (tmp_path / "renamed (1).bin").write_bytes(CONTENT)
    assert cli("weights", "add", tmp_path / "renamed (1).bin").code == 0
    (tmp_path / "toy.pth").write_bytes(b"PK other")
    outcome = cli("weights", "add", tmp_path / "toy.pth")
    assert outcome.code == 2
    assert "is not toy" in outcome.err
    assert find_weights("toy").read_bytes() == CONTENT


def test_the_live_models_are_taken_from_a_folder_and_then_score(cli, data):
    image = data / "metric_values" / "I01.BMP"
    assert "moslab weights fetch brisque" in cli("measure", image, "--metrics", "brisque").err
    assert cli("weights", "verify", "brisque").code == 2
    assert cli("weights", "add", data / "weights").code == 0
    assert set(states(cli("weights", "verify", "niqe,brisque")).values()) == {"verified"}
    assert ",10.259" in cli("measure", image, "--metrics", "brisque").out


def test_line_endings_do_not_change_a_text_model(data, tmp_path):
    (tmp_path / "allrange").write_bytes((data / "weights" / "brisque_allrange").read_bytes().replace(b"\r", b""))
    assert add_weights(tmp_path) == [find_weights("brisque_range")]


def test_the_pinned_heads_are_the_ones_that_torchmetrics_ships():
    from importlib.metadata import distribution

    added = add_weights(distribution("torchmetrics").locate_file("torchmetrics/functional/image"))
    assert added == [find_weights(weights.name) for weights in list_weights() if weights.name.endswith("_head")]
    assert len(added) == 4


def test_mistakes_are_named(publish, cli, tmp_path):
    publish()
    for arguments, cause in (
        (("fetch", "gaem"), "Name one of: game"),
        (("add", tmp_path / "nowhere"), "no such folder"),
        (("add", tmp_path), "holds no weights"),
    ):
        outcome = cli("weights", *arguments)
        assert outcome.code == 2
        assert cause in outcome.err
