"""`batch --ray`: hands steps to actors, and gives a step to a new actor when its own dies."""

from __future__ import annotations

import logging
import os
import re
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any
from unittest import mock

from ...models.errors import InputError
from ..console import say
from ..job.plan import Plan
from ..run import picture_output
from .batch_record import Result
from .worker import MIN_PART_FRAMES, SentPlan, Worker, split_points

TRIES = 3
CORES_PER_SLOT = 4
"""On a node with fewer than twice this many, each core is a slot."""

_TYPE = "accelerator_type:"
_NOT_CUDA = re.compile(r"M\d(-\w+)?|(Apple|AMD|Intel)-.*|MXC.*")
"""Ray counts these as GPUs too. Apple's are M1, M2-Pro and so on."""

Slot = dict[str, Any]
"""An actor's options for Ray."""


@dataclass
class WorkItem:
    number: int
    name: str
    args: tuple[int, ...] = ()
    tries: int = 0


def render_on_ray(plans: Sequence[Plan], address: str, quiet: bool) -> Iterator[Result]:
    ray = _connect(address)
    try:
        on_cpu = all(plan.job.render.device == "cpu" for plan in plans)
        slots = _slots(ray.nodes(), on_cpu)
        yield from _Scheduler(ray, _sent_plans(plans, slots), slots, quiet).results()
    finally:
        ray.shutdown()


def _connect(address: str) -> Any:
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    if address == "local":
        # Ray's name for "no cluster": with it, the instance's address is loopback.
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    try:
        import ray
    except ImportError:
        raise InputError("--ray needs Ray; in the checkout, run pip install '.[ray]'") from None
    if address == "local":
        # Even with the dashboard and usage statistics off, Ray's API server asks the cloud
        # metadata addresses who hosts it. Nothing here uses that server, and it has no switch.
        with mock.patch("ray._private.node.Node.start_api_server", _no_api_server):
            ray.init(address, logging_level=logging.ERROR, object_store_memory=100 << 20)
        return ray
    try:
        ray.init(address, logging_level=logging.ERROR)
    except (ConnectionError, ValueError):
        raise InputError(
            f"no Ray cluster answers at {address}; start one with `ray start --head`, "
            "or give --ray no address"
        ) from None
    return ray


def _no_api_server(node: Any, **_: object) -> None:
    node._webui_url = ""


def _sent_plans(plans: Sequence[Plan], slots: Sequence[Slot]) -> list[SentPlan]:
    on_gpu = "num_gpus" in slots[0]
    for device in sorted({plan.job.render.device for plan in plans} - {"auto", "cpu"}):
        if not on_gpu:
            raise InputError(
                f"render.device is {device}, but Ray finds no NVIDIA GPU; use cpu or auto"
            )
        if device != "cuda":
            say(
                f"render.device is {device}, but Ray uses every GPU; "
                "to choose, set CUDA_VISIBLE_DEVICES where Ray starts"
            )
    return [SentPlan.of(plan, on_gpu) for plan in plans]


def _gpu_type(node: dict[str, float]) -> str:
    return next((name.removeprefix(_TYPE) for name in node if name.startswith(_TYPE)), "")


def _slots(nodes: Sequence[dict[str, Any]], on_cpu: bool) -> list[Slot]:
    """One actor for each NVIDIA GPU if there are any, or else for each CPU slot."""
    have = [node["Resources"] for node in nodes if node["Alive"]]
    with_gpus = [node for node in have if node.get("GPU") and not on_cpu]
    with_cuda = [node for node in with_gpus if not _NOT_CUDA.fullmatch(_gpu_type(node))]
    slots: list[Slot] = []
    for node in with_cuda:
        gpus = int(node["GPU"])
        slot: Slot = {"num_cpus": int(node.get("CPU", 0)) // gpus, "num_gpus": 1}
        if with_cuda != with_gpus and _gpu_type(node):  # or Ray may give it one of the others
            slot["accelerator_type"] = _gpu_type(node)
        slots += [slot] * gpus
    if slots:
        return slots
    for cpus in (int(node.get("CPU", 0)) for node in have):
        share = CORES_PER_SLOT if cpus >= 2 * CORES_PER_SLOT else 1
        slots += [{"num_cpus": share}] * (cpus // share)
    if not slots:
        raise InputError("the Ray cluster has no CPUs; start its worker nodes first")
    return slots


class _Scheduler:
    def __init__(self, ray: Any, sent: Sequence[SentPlan], slots: list[Slot], quiet: bool) -> None:
        self.ray, self.sent, self.quiet, self.workers = ray, sent, quiet, len(slots)
        self.plans = plans = [each.plan for each in sent]
        self.idle: list[tuple[Any, Slot]] = [(None, slot) for slot in slots]
        self.busy: dict[Any, tuple[WorkItem, Any, Slot]] = {}
        self.waiting = deque(WorkItem(n, self._first_step(plan)) for n, plan in enumerate(plans))
        self.began: dict[int, float] = {}
        self.parts_left: dict[int, int] = {}
        self.failed: set[int] = set()

    def results(self) -> Iterator[Result]:
        while self.waiting or self.busy:
            while self.waiting and self.idle:
                self._start(self.waiting.popleft())
            step, cuts, error = self._wait()
            if step is None or step.number in self.failed:
                continue
            if error:
                self.failed.add(step.number)
                self.waiting = deque(s for s in self.waiting if s.number != step.number)
            if error or step.name in ("whole", "join"):
                yield step.number, time.monotonic() - self.began[step.number], error
            else:
                self.waiting.extendleft(reversed(self._after(step, cuts)))

    def _first_step(self, plan: Plan) -> str:
        long = plan.stop - plan.start >= 1.5 * MIN_PART_FRAMES
        return "cuts" if long and self.workers > 1 and picture_output(plan).splittable else "whole"

    def _after(self, step: WorkItem, cuts: list[int]) -> list[WorkItem]:
        number, plan = step.number, self.plans[step.number]
        if step.name == "part":
            self.parts_left[number] -= 1
            return [] if self.parts_left[number] else [WorkItem(number, "join")]
        points = split_points(plan, cuts, self.workers)
        if not points:
            return [WorkItem(number, "whole")]
        self.parts_left[number] = len(points) + 1
        return [
            WorkItem(number, "part", part) for part in pairwise([plan.start, *points, plan.stop])
        ]

    def _start(self, step: WorkItem) -> None:
        actor, slot = self.idle.pop()
        if actor is None:
            actor = self.ray.remote(Worker).options(**slot).remote(max(1, slot["num_cpus"]))
        self.began.setdefault(step.number, time.monotonic())
        plan = self.plans[step.number]
        if not self.quiet and step.name in ("whole", "part"):
            first, stop = step.args or (plan.start, plan.stop)
            say(f"rendering frames {first} to {stop - 1} of {plan.job.output}")
        running = actor.run.remote(step.name, self.sent[step.number], *step.args)
        self.busy[running] = (step, actor, slot)

    def _wait(self) -> tuple[WorkItem | None, list[int], str | None]:
        """The next step to end, with its result and error; no step if it is to be tried again."""
        (ended,), _ = self.ray.wait(list(self.busy))
        step, actor, slot = self.busy.pop(ended)
        try:
            cuts, error = self.ray.get(ended)
        except self.ray.exceptions.RayError as death:
            self.ray.kill(actor)
            self.idle.insert(0, (None, slot))
            step.tries += 1
            if step.tries == TRIES:
                return step, [], f"its worker died {TRIES} times: {str(death).splitlines()[0]}"
            say(f"a worker died on {self.plans[step.number].job.output}; trying again")
            self.waiting.appendleft(step)
            return None, [], None
        self.idle.append((actor, slot))
        return step, cuts, error
