"""What differs on Windows, as far as it can be simulated."""

import io
import subprocess
import sys
from unittest import mock

from kecil.flows.cli import main
from kecil.flows.server.children import Child


def test_on_windows_a_child_gets_a_process_group_and_no_session():
    with (
        mock.patch.object(sys, "platform", "win32"),
        mock.patch.object(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, create=True),
        mock.patch.object(subprocess, "Popen") as popen,
    ):
        Child("watcher")
    assert popen.call_args.kwargs["creationflags"] == 0x200
    assert "start_new_session" not in popen.call_args.kwargs


def run_with_cp1252_output(monkeypatch, folder):
    output = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(output, encoding="cp1252", write_through=True))
    main(["init", str(folder)])
    return output.getvalue()


def test_redirected_output_is_utf_8_whatever_the_code_page(monkeypatch, tmp_path):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    assert "Đà Nẵng" in run_with_cp1252_output(monkeypatch, tmp_path / "Đà Nẵng").decode()


def test_an_encoding_that_the_user_chose_stays_and_escapes_what_it_lacks(monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert r"\u0110à N\u1eb5ng" in run_with_cp1252_output(monkeypatch, tmp_path / "Đà Nẵng").decode("cp1252")
