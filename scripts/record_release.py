"""Records what later versions must go on accepting: the contract, and a result for each example.

Run it for a release only. CI holds every later change to what it wrote.
"""

import shutil
import subprocess
import sysconfig
from pathlib import Path

import headshunt

ROOT = Path(__file__).resolve().parent.parent
STORE = ROOT / "tests/released" / headshunt.__version__


def main() -> None:
    shutil.rmtree(STORE, ignore_errors=True)
    for path in sorted((ROOT / "examples").glob("*.json")):
        request = headshunt.load_request(path)
        result = headshunt.solve(request)
        if result.WhichOneof("plan") is None:
            raise SystemExit(f"{path.name} got no plan")
        headshunt.save(request, STORE / f"{path.stem}.request.json")
        headshunt.save(result, STORE / f"{path.stem}.result.json")
    buf = Path(sysconfig.get_path("scripts"), "buf")
    image = ["--exclude-source-info", "--output", "proto/released.binpb"]
    subprocess.run([buf, "build", *image], cwd=ROOT, check=True)


if __name__ == "__main__":
    main()
