"""Make the studio's screenshot, from the demo clip.

python -m benchmarks.figures.studio [docs/images/studio.jpg]
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from focuspull.pipeline.job.loading import file_layer

from ..studio import click, settle, studio_page

ROOT = Path(__file__).parents[2]

JOB = """\
depth: {model: builtin}
range: {start: 9s}
look: cinema
subjects:
  cockatoo: {pick: [0.72, 0.45], at: 12.5s}
focus:
  - {at: 9s, to: cockatoo}
  - {at: 10s, to: far, over: 0.7s}
  - {at: 11.7s, to: cockatoo, over: 0.7s}
blur:
  - {at: 9s, to: 28}
  - {at: 10.6s, to: 48, over: 1.2s}
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", nargs="?", type=Path, default=ROOT / "docs/images/studio.jpg")
    output = parser.parse_args().output
    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder) / "rack-focus.yaml"
        job.write_text(f"input: '{ROOT / 'demo/cockatoo.mp4'}'\n{JOB}")
        with studio_page(file_layer(job), job, (1600, 1000)) as page:
            click(page, "#ruler", 0.76, 0.5)
            page.wait_for_selector("#picture:not([data-index='180'])")
            page.wait_for_selector("#filmstrip[data-missing='0']")
            page.hover(".subject .portrait")
            page.wait_for_selector("#outline[data-state=exact]", state="attached")
            settle(page)
            page.screenshot(path=output, quality=88)


if __name__ == "__main__":
    main()
