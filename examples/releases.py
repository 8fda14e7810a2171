"""Records four releases of the example shop, each with real changes to its source: python releases.py [STORE] [RUNS]

Then try `weaklink report` and `weaklink growth`.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

# For each release: a module, some of its text, and what that becomes.
CHANGES = {
    "1.0": [],
    "1.1": [
        ("pricing", "DISCOUNTS[coupon]", "DISCOUNTS[coupon.upper()]"),
        ("catalog", 'row["stars"] / row["reviews"]', 'row["stars"] / max(row["reviews"], 1)'),
    ],
    "1.2": [
        ("inventory", "stocked[0]", "stocked[0] if stocked else 'back order'"),
        ("gateway", "TIMEOUT_RATE = 0.25", "TIMEOUT_RATE = 0.1"),
        ("catalog", 'max(row["reviews"], 1)', 'row["reviews"]'),  # a merge undoes a fix
    ],
    "1.3": [
        ("shipping", "FLAT_RATES[country]", "FLAT_RATES.get(country, 1500)"),
        ("auth", 'int(token.removeprefix("token-"))', 'int(token.removeprefix("token-").lstrip("0"))'),  # a new fault
    ],
}


def main(store: str = ".weaklink", runs: str = "10000") -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(
            shutil.copytree(
                Path(__file__).parent, Path(name, "app"), ignore=shutil.ignore_patterns(".*", "__pycache__")
            )
        )
        for seed, (release, changes) in enumerate(CHANGES.items()):
            for module, old, new in changes:
                path = folder / "shop" / f"{module}.py"
                path.write_text(path.read_text().replace(old, new))
            print(f"Release {release}:", end=" ", flush=True)
            record = ["run", "--store", str(Path(store).absolute()), "-i", "shop", "--release", release]
            program = [sys.executable, "-B", "app.py", runs, str(seed)]
            subprocess.run([sys.executable, "-m", "weaklink", *record, "--", *program], cwd=folder, check=True)


if __name__ == "__main__":
    main(*sys.argv[1:3])
