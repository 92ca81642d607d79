"""Check that a Linux wheel holds just the last commit's package, and needs only NumPy and libc."""

import re
import subprocess
import sys
import tempfile
import zipfile
from email import message_from_bytes
from pathlib import Path

SYSTEM_LIBRARY = re.compile(r"(libc|libm|libpthread|ld-linux[-\w]*)\.so\.\d")


def output(*command):
    return subprocess.check_output(command, text=True)


def expected_files():
    sources = output("git", "-C", "src", "ls-tree", "-r", "--name-only", "HEAD").split()
    modules = [name.removesuffix(".pyx") for name in sources if name.endswith(".pyx")]
    return {
        "protomeans/py.typed",
        *(name for name in sources if name.endswith(".py")),
        *(module + suffix for module in modules for suffix in (".so", ".pyi")),
    }


def faults(folder):
    (metadata,) = folder.glob("*.dist-info")
    files = [path for path in folder.rglob("*") if path.is_file() and metadata not in path.parents]
    found = {re.sub(r"\..*\.so$", ".so", str(path.relative_to(folder))) for path in files}
    expected = expected_files()
    yield from (f"lacks {name}" for name in sorted(expected - found))
    yield from (f"has the stray file {name}" for name in sorted(found - expected))

    if not any(metadata.rglob("LICENSE")):
        yield "lacks the licence"
    for requirement in message_from_bytes((metadata / "METADATA").read_bytes()).get_all("Requires-Dist"):
        if "extra ==" not in requirement and not requirement.startswith("numpy>="):
            yield f"requires {requirement}"

    for module in folder.rglob("*.so"):
        for library in re.findall(r"\(NEEDED\).*\[(.*)\]", output("readelf", "--dynamic", module)):
            if not SYSTEM_LIBRARY.fullmatch(library):
                yield f"links {library} in {module.name}"


if __name__ == "__main__":
    wheel = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(wheel) as archive:
        archive.extractall(scratch)
        if report := "\n".join(f"{wheel.name} {fault}" for fault in faults(Path(scratch))):
            sys.exit(report)
    print(f"{wheel.name} is in order, and takes {wheel.stat().st_size / 1e6:.1f} MB.")
