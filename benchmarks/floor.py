"""The least that any loader does: read, hash and split the bytes."""

import hashlib
import sys
from pathlib import Path

if __name__ == "__main__":
    cells = 0
    for path in Path(sys.argv[1]).rglob("*.csv"):
        content = path.read_bytes()
        hashlib.sha256(content).hexdigest()
        cells += sum(len(line.split(",")) for line in content.decode().splitlines())
    print(cells)
