"""Vosk's site is played by a server on loopback."""

import io
import json
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import leanbeam
from leanbeam.formats import vosk_models

NAME = "vosk-model-small-xx-0.1"


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return data.getvalue()


MODEL = zipped({f"{NAME}/am/final.mdl": "weights", f"{NAME}/conf/model.conf": "--beam=10"})


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    class Site(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            if (body := server.files.get(self.path[1:])) is None:
                return self.send_error(404)
            self.send_response(200)
            if server.says_size:
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            return self.wfile.write(body[: server.cut])

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Site) as server:
        server.files, server.asked, server.cut = {f"{NAME}.zip": MODEL}, [], None
        server.says_size = True
        monkeypatch.setenv("LEANBEAM_VOSK_URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("HOME", str(tmp_path / "home"))
        monkeypatch.setenv("LEANBEAM_CACHE", str(tmp_path / "cache"))
        monkeypatch.delenv("VOSK_MODEL_PATH", raising=False)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def files_in(folder):
    return [p.name for p in folder.rglob("*") if p.is_file() and p.suffix != ".lock"]


def test_a_name_is_downloaded_once_to_where_vosk_keeps_it(site, tmp_path):
    for _ in range(2):
        assert vosk_models.locate(NAME) == tmp_path / "home/.cache/vosk" / NAME
    assert (vosk_models.locate(NAME) / "am/final.mdl").read_text() == "weights"
    assert site.asked == [f"/{NAME}.zip"]
    assert sorted(files_in(tmp_path)) == ["final.mdl", "model.conf"]


def test_vosks_own_folders_come_first(site, tmp_path, monkeypatch):
    monkeypatch.setenv("VOSK_MODEL_PATH", str(tmp_path))
    (tmp_path / NAME).mkdir()
    assert vosk_models.locate(NAME) == vosk_models.by_language("xx") == tmp_path / NAME
    assert not site.asked


def test_other_names_are_left_to_other_families(site, tmp_path):
    for name in ("en-us", "a/b", str(tmp_path), "vosk-model-a/../b", f"{NAME}.zip", "x" * 5000):
        assert vosk_models.locate(name) is None
    assert not site.asked


def test_a_language_gets_its_current_small_model(site):
    rows = [("old", "small", "true"), ("big", "big", "false"), ("small-xx-0.1", "small", "false")]
    listed = [
        {"name": f"vosk-model-{name}", "lang": "xx", "type": kind, "obsolete": obsolete}
        for name, kind, obsolete in rows
    ]
    site.files["model-list.json"] = json.dumps(listed).encode()
    assert vosk_models.by_language("xx").name == NAME
    with pytest.raises(leanbeam.Error, match="Its languages are: xx"):
        vosk_models.by_language("x")
    site.files["model-list.json"] = b"<html>"
    with pytest.raises(leanbeam.Error, match="not a list of models"):
        vosk_models.by_language("yy")


@pytest.mark.parametrize(("says_size", "cause"), [(True, "broke off"), (False, "cut short")])
def test_a_download_that_is_cut_off_leaves_nothing(site, tmp_path, says_size, cause):
    site.cut, site.says_size = len(MODEL) // 2, says_size
    with pytest.raises(leanbeam.Error, match=f"{NAME}.zip: .*{cause}"):
        vosk_models.locate(NAME)
    assert not files_in(tmp_path)
    site.cut = None
    assert (vosk_models.locate(NAME) / "conf/model.conf").is_file()


def test_an_unknown_name_is_reported():
    with pytest.raises(leanbeam.Error, match=r"vosk-model-nothing is not on this machine.*404"):
        vosk_models.locate("vosk-model-nothing")


@pytest.mark.parametrize("member", ["../out", f"{NAME}/../../out", "..\\out", "{}/out"])
def test_a_zip_whose_paths_lead_outside_is_refused(site, tmp_path, member):
    site.files[f"{NAME}.zip"] = zipped({f"{NAME}/README": "", member.format(tmp_path): ""})
    with pytest.raises(leanbeam.Error, match="leads out of its folder"):
        vosk_models.locate(NAME)
    assert not files_in(tmp_path)


@pytest.mark.parametrize("top", ["", "model/", "a/b/", "model\\"])
def test_a_zip_is_unpacked_whatever_its_top_folder(tmp_path, top):
    files = {f"{top}am/final.mdl": "weights", f"{top}README": "", "__MACOSX/model": ""}
    (path := tmp_path / "my model.zip").write_bytes(zipped(files))
    assert (vosk_models.locate(str(path)) / "am/final.mdl").read_text() == "weights"
    path.write_bytes(zipped(files)[:-30])
    with pytest.raises(leanbeam.Error, match=r"my model\.zip: cut short"):
        vosk_models.locate(str(path))
