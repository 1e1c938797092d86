"""Prints the licences of all that the wheel's program holds, which their terms ask to be passed on."""

import json
import subprocess
from pathlib import Path

FEATURES = ["--locked", "--no-default-features", "--features=bundled-hdf5"]


def cargo(*words: str) -> str:
    return subprocess.run(["cargo", *words, *FEATURES], check=True, stdout=subprocess.PIPE, text=True).stdout


def main() -> None:
    tree = cargo("tree", "--edges=normal,no-proc-macro", "--prefix=none", "--format={p}")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()[1:]}
    metadata = json.loads(cargo("metadata", "--format-version=1", "--filter-platform=host-tuple"))
    owners_of: dict[str, list[str]] = {}
    for package in metadata["packages"]:
        if (package["name"], f"v{package['version']}") in linked:
            folder = Path(package["manifest_path"]).parent
            # HDF5's own lies within the crate that holds its source.
            patterns = ["LICEN[CS]E*", "COPYING*", "NOTICE*", "ext/hdf5/LICENSE*", "ext/hdf5/COPYING*"]
            files = [path for pattern in patterns for path in sorted(folder.glob(pattern)) if path.is_file()]
            texts = [path.read_text(errors="replace").strip() for path in files]
            for text in texts or [f"{package['license']}; see {package['repository']}"]:
                owners_of.setdefault(text, []).append(package["name"])
    print(Path("models/README.md").read_text().partition("## Quality")[0])
    for text, owners in owners_of.items():
        print(f"{'=' * 80}\n{', '.join(owners)}\n\n{text}\n")


if __name__ == "__main__":
    main()
