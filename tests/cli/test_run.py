import signal
import subprocess

import pytest

from support import WEAKLINK


def test_streams_and_status_pass_through(folder):
    code = "import sys; print(input().upper()); print('err', file=sys.stderr); sys.exit(7)"
    done = folder.weaklink("run", "--", "python", "-c", code, input="hello\n", status=7)
    assert (done.stdout, done.stderr) == ("HELLO\n", "err\n")


def test_signals_pass_through(folder):
    code = "import time; print(flush=True); time.sleep(60)"
    with folder.spawn(*WEAKLINK, "run", "--", "python", "-c", code, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.terminate()
    assert process.returncode == -signal.SIGTERM


def test_the_command_inherits_no_ignored_signal(folder):
    assert folder.weaklink("run", "--", "sh", "-c", "yes | head -1").stderr == ""


@pytest.mark.parametrize(
    "flags", [["-i", "p", "--label", "x", "--"], ["--include=p", "--label=x"], ["-ip/", "--label", "x", "--"]]
)
def test_ways_to_write_the_flags(folder, flags):
    folder.package(a="def f(): pass", __main__="from . import a; a.f()")
    folder.weaklink("run", *flags, "python", "-m", "p", "--label", "its own")
    assert folder.sql("SELECT entry, label FROM runs") == [("p.a:f", "x")]


def test_flags_come_before_variables_and_those_before_the_project_file(folder):
    folder.package(a="def f(): pass")
    folder.write(
        "pyproject.toml", '[tool.weaklink]\ninclude = ["p"]\nlabel = "file"\nrelease = "file"\nby = "function"'
    )
    variables = {"WEAKLINK_LABEL": "variable", "WEAKLINK_RELEASE": "variable"}
    folder.record("from p import a\ndef main(): a.f()\nmain()", "--label", "flag", include=None, env=variables)
    assert folder.sql("SELECT callee, label, release FROM calls JOIN runs USING (run_id)") == [
        ("p.a:f", "flag", "variable")
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_project_file_as_windows_saves_it(folder, encoding):
    folder.package(a="def f(): pass")
    (folder.path / "pyproject.toml").write_text('[Tool.Weaklink]\r\nLabel = "café"\r\n', encoding=encoding)
    folder.record("from p import a; a.f()")
    assert folder.sql("SELECT label FROM runs") == [("café",)]


@pytest.mark.parametrize(
    ("flags", "settings", "complaint"),
    [
        (["--sample", "0"], "", "--sample is '0', but it must be a share"),
        (["--sample", "nan"], "", "must be a share"),
        (["--by", "file"], "", "one of package, module"),
        (["--entry", "shop.checkout"], "", "MODULE:FUNCTION"),
        (["--deadline", "soon"], "", "time in seconds"),
        (["-i", "my shop"], "", "as they are imported"),
        ([], "includes = ['a']", "Did you mean 'include'?"),
        ([], "include = 3", "include in"),
        ([], "include = [", "not valid TOML"),
    ],
)
def test_a_bad_setting_is_named_before_the_program_starts(folder, flags, settings, complaint):
    folder.write("pyproject.toml", f"[tool.weaklink]\n{settings}")
    done = folder.weaklink("run", *flags, "--", "python", "-c", "print('ran')", status=2)
    assert complaint in done.stderr and done.stdout == "" and "Traceback" not in done.stderr


def test_a_command_that_cannot_start(folder):
    assert "Name the command" in folder.weaklink("run", status=2).stderr
    assert "weaklink run -- python app.py" in folder.weaklink("run", "app.py", status=127).stderr


def test_the_program_sees_its_own_path_and_sitecustomize_and_nothing_heavy(project):
    project.write("site/sitecustomize.py", "MINE = True")
    project.env["PYTHONPATH"] = str(project.path / "site")
    project.unchanged("""
        import sys, sitecustomize
        print(sitecustomize.MINE, sys.path, sys.argv)
        print([name for name in ("duckdb", "numpy", "weaklink", "asyncio", "ssl", "json") if name in sys.modules])
        """)


def test_a_python_that_lacks_weaklink_is_recorded(folder):
    folder.package(a="def f(): pass")
    folder.execute("python", "-m", "venv", "--without-pip", "bare")
    folder.weaklink("run", "--", "bare/bin/python", "-c", "from p import a; a.f()")
    assert folder.runs() == [("p.a:f", "ok")]


def test_the_fallback_is_announced_with_its_reason(folder):
    folder.package(a="def f(): pass")
    folder.write(
        "app.py",
        """
        import sys, weaklink_agent
        from p import a
        sys.modules["weaklink_agent._native"] = None
        weaklink_agent.start("p"); a.f()
        """,
    )
    assert "slower Python recorder (the C recorder" in folder.execute("python", "app.py").stderr
    assert folder.runs() == [("p.a:f", "ok")]
