"""Real libraries with their own test suites, fetched as sdists."""

import os
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree


@dataclass(frozen=True)
class Library:
    name: str
    version: str
    source: str = "src"
    arguments: tuple[str, ...] = ("tests",)

    def fetch(self, folder: Path) -> Path:
        home = folder / f"{self.name}-{self.version}"
        if not home.exists():
            download = ["download", "-q", "--no-deps", "--no-binary", self.name, "-d", folder]
            subprocess.run([sys.executable, "-m", "pip", *download, f"{self.name}=={self.version}"], check=True)
            with tarfile.open(f"{home}.tar.gz") as archive:
                archive.extractall(folder, filter="data")
        return home

    def pytest(self, home: Path, *flags: object, timeout: float = 600) -> subprocess.CompletedProcess:
        """Only the plugins that the suite needs are loaded, with pytest-cov's and weaklink's."""
        environment = {
            **os.environ,
            "PYTHONPATH": str(home / self.source),
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
            "PYTHONDONTWRITEBYTECODE": "",
            "COVERAGE_CORE": "ctrace",
        }
        plugins = ["-p", "pytest_weaklink", "-p", "pytest_cov.plugin", "-p", "no:cacheprovider"]
        command = [sys.executable, "-m", "pytest", "-q", "--tb=no", *plugins, *self.arguments, *map(str, flags)]
        return subprocess.run(
            command, cwd=home, env=environment, capture_output=True, stdin=subprocess.DEVNULL, timeout=timeout
        )


# aiocache's other tests need Redis and Memcached servers.
_ASYNC = ("tests/ut", "-p", "pytest_asyncio.plugin", "-p", "pytest_mock", "-o", "addopts=", "-W", "default")
LIBRARIES = [
    Library("click", "8.5.1"),
    Library("jinja2", "3.1.6"),
    Library("flask", "3.1.3"),
    Library("aiocache", "0.12.3", ".", _ASYNC),
]


def outcomes(junit: Path) -> dict[str, list[str]]:
    return {
        f"{case.get('classname')}::{case.get('name')}": [f"{part.tag} {part.get('type')}" for part in case]
        for case in ElementTree.parse(junit).iter("testcase")
    }
