"""Turn pip's installation report into lines of name==version."""

import json
import sys

packages = (one["metadata"] for one in json.load(sys.stdin)["install"] if not one["is_direct"])
packages = (one for one in packages if one["name"] not in ("pip", "setuptools"))  # the venv's own
print(*sorted(f"{one['name'].lower()}=={one['version']}" for one in packages), sep="\n")
