"""The `focuspull` command, from a checkout."""

import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

if __name__ == "__main__":
    # The checkout is the `focuspull` package, whatever its folder is called.
    sys.modules["focuspull"] = package = ModuleType("focuspull")
    package.__path__ = [str(Path(__file__).resolve().parent)]
    import_module("focuspull.pipeline.cli").launch()
