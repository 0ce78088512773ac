"""Turn pip's installation report into lines of name==version."""

import json
import sys

packages = (one["metadata"] for one in json.load(sys.stdin)["install"] if not one["is_direct"])
print(*sorted(f"{one['name'].lower()}=={one['version']}" for one in packages), sep="\n")
