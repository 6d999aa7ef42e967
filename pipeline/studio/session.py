"""One opened clip, with everything that is running for it."""

from __future__ import annotations

import dataclasses
import json
import logging
import threading
from collections import deque
from pathlib import Path
from typing import Any

from ...models.errors import InputError
from ...models.subjects import coco
from ...stages.cues import EASES, SENSORS
from ...stages.decode import display_size
from ...stages.storage.lru import LruCache
from ..chain import Chain
from ..job.action import OWN
from ..job.loading import Layer, build_job, merge
from ..job.plan import Plan, default_output, make_plan
from ..progress import ProgressBar
from ..runner import Runner
from .editing.clashes import Answer
from .editing.edits import editable, for_page, presets, with_edits
from .editing.save import JobFile
from .export import Export
from .playback.analysis import Analysis
from .playback.clicks import Clicks
from .playback.pictures import Pictures
from .playback.priority import Priority
from .playback.soundtrack import PEAKS_A_SECOND, Soundtrack
from .suggester import Suggester


class Session:
    """Each request carries the page's edits, so no answer depends on the order they arrive in."""

    def __init__(self, layer: Layer, job_path: Path | None) -> None:
        job = build_job(layer)
        if job.input == "-":
            raise InputError("the studio cannot read a pipe; name a file")
        plan = make_plan(job)
        if plan.has_action:  # The page shows its choices, as cues that can be edited.
            with ProgressBar("suggest", quiet=False) as bar, Runner() as runner:
                layer = merge(layer, Chain(plan, runner.stage, tell=bar.tell).suggest().layer())
            plan = make_plan(build_job(layer))
        self.clip = plan.clip
        self._layer = layer
        self._opened = editable(layer)
        self._edits = self._opened
        """The latest, for a page that is opened again."""
        default = Path(default_output(str(job.input), "focuspull", ".yaml"))
        self.job_file = JobFile(job_path or default, opened=job_path is not None)
        self._saved = None if self.job_file.differs(layer) else self._edits
        self._plans = LruCache[Plan](16)
        self._lock, self._planning = threading.Lock(), threading.Lock()
        self._notices = _RecentNotices()
        self.priority, self.pictures, self.export = Priority(), Pictures(plan), Export()
        draft = self.plan(self._edits)
        logging.getLogger("focuspull").addHandler(self._notices)
        self.clicks, self.sound = Clicks(self.priority), Soundtrack(plan)
        self._suggester = Suggester(self.priority)
        self._first = draft.first
        self._analysis = Analysis(plan, draft, self.pictures, self.priority)

    def plan(self, edits: Layer) -> Plan:
        """Quick, because `depth.source` is not probed again. The analysis has the plan with it."""
        key = json.dumps(edits, sort_keys=True)
        with self._planning:  # An edit and its frame are asked for at the same moment.
            if plan := self._plans.get(key):
                return plan
            job = build_job(with_edits(self._layer, edits))
            bare = dataclasses.replace(job, depth=dataclasses.replace(job.depth, source=None))
            plan = dataclasses.replace(make_plan(bare, self.clip), job=job)
            if plan.has_action:
                raise InputError("the page cannot aim a cue at action; press Suggest")
            return self._plans.put(key, plan)

    def follow(self, plan: Plan) -> Analysis:
        with self._lock:
            # A cue from before the range decides where analysis starts, and so what it finds.
            if plan.first != self._first:
                whole = make_plan(plan.job, self.clip)
                self._analysis.close()
                self._first = plan.first
                self._analysis = Analysis(whole, plan, self.pictures, self.priority)
            self._analysis.edit(plan)
            return self._analysis

    def accept(self, edits: Layer) -> None:
        self.follow(self.plan(edits))
        self._edits = edits

    def suggest(self, edits: Layer) -> dict[str, Any]:
        """The subjects to add, and the whole of `focus`."""
        plan = self.plan(edits)
        found = self._suggester.suggestion(plan, self.follow(plan))
        keys = editable(merge(with_edits(self._layer, edits), found.layer()))
        return {
            "subjects": {name: keys["subjects"][name] for name in found.subjects},
            "focus": for_page(keys, plan)["focus"],
            "added": sum(cue.reason != OWN and cue.written["to"] != "auto" for cue in found.cues),
        }

    def save(self, edits: Layer, answer: Answer) -> None:
        inputs = self.follow(self.plan(edits)).plan.inputs()
        same = [key for key in edits if key in self._opened and edits[key] == self._opened[key]]
        as_typed = {key: value for key, value in edits.items() if key not in same}
        as_typed |= {key: self._layer[key] for key in same if key != "subjects"}
        self.job_file.save(with_edits(self._layer, as_typed), inputs, answer)
        self._edits = self._saved = edits

    def render(self, edits: Layer, answer: Answer) -> None:
        plan = self.plan(edits)
        self.export.start(plan, self.follow(plan), self.job_file.path, answer)

    def describe(self) -> dict[str, Any]:
        edits, clip = self._edits, self.clip
        plan = self.plan(edits)
        return {
            "clip": {
                "name": Path(clip.path).name,
                "coded": [clip.width, clip.height],
                "size": display_size(clip, 1 << 16),
                "draftLines": min(self.pictures.draft_size),
                "codec": clip.codec,
                "hdr": clip.stored.hdr,
                "log": clip.stored.log,
                "rate": float(clip.rate),
                "times": [*clip.times.round(6).tolist(), clip.duration],
                "start": plan.start,
                "stop": plan.stop,
            },
            "job": for_page(edits, plan),
            "unsaved": edits != self._saved,
            "masks": plan.job.depth.quality != "fast",
            "ownDepth": bool(plan.job.depth.source),
            "peaksASecond": PEAKS_A_SECOND,
            **presets(plan),
            "choices": {"eases": list(EASES), "names": list(coco.NAMES), "sensors": list(SENSORS)},
            "status": self.status(),
        }

    def status(self) -> dict[str, Any]:
        analysis = self._analysis
        return {
            "depth": {
                "first": analysis.plan.first,
                "reached": analysis.reached,
                "error": analysis.failure,
            },
            "cuts": [cut for cut, _ in analysis.shots()[1:]],
            "sound": self.sound.state,
            "file": {"path": str(self.job_file.path), "stored": self.job_file.stored},
            "render": self.export.status,
            "notices": list(self._notices.latest),
        }

    def close(self) -> None:
        self.export.close()
        self._suggester.close()
        self.clicks.close()
        self.sound.close()
        self._analysis.close()
        self.pictures.close()
        logging.getLogger("focuspull").removeHandler(self._notices)


class _RecentNotices(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.latest: deque[str] = deque(maxlen=20)

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.latest:
            self.latest.append(message)
