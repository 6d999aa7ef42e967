"""`batch --ray`: hands steps to actors, and gives a step to a new actor when its own dies."""

from __future__ import annotations

import logging
import os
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
from ..storage.record import Result
from .worker import MIN_PART_FRAMES, Worker, split_points

TRIES = 3
CORES_PER_SLOT = 4
"""On a node with fewer than twice this many, each core is a slot."""


@dataclass
class Step:
    number: int
    name: str
    args: tuple[int, ...] = ()
    tries: int = 0


def render_on_ray(plans: Sequence[Plan], address: str, quiet: bool) -> Iterator[Result]:
    ray = _connect(address)
    try:
        on_cpu = all(plan.job.render.device == "cpu" for plan in plans)
        yield from _Scheduler(ray, plans, _slots(ray.nodes(), on_cpu), quiet).results()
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


def _slots(nodes: Sequence[dict[str, Any]], on_cpu: bool) -> list[dict[str, int]]:
    """The resources of each actor: one for each GPU if there are any, or else each CPU slot."""
    have = [node["Resources"] for node in nodes if node["Alive"]]
    sizes = [(int(node.get("CPU", 0)), 0 if on_cpu else int(node.get("GPU", 0))) for node in have]
    if any(gpus for _, gpus in sizes):
        return [
            {"num_cpus": cpus // gpus, "num_gpus": 1} for cpus, gpus in sizes for _ in range(gpus)
        ]
    slots = []
    for cpus, _ in sizes:
        share = CORES_PER_SLOT if cpus >= 2 * CORES_PER_SLOT else 1
        slots += [{"num_cpus": share}] * (cpus // share)
    if not slots:
        raise InputError("the Ray cluster has no CPUs; start its worker nodes first")
    return slots


class _Scheduler:
    def __init__(
        self, ray: Any, plans: Sequence[Plan], slots: list[dict[str, int]], quiet: bool
    ) -> None:
        self.ray, self.plans, self.quiet, self.workers = ray, plans, quiet, len(slots)
        self.idle: list[tuple[Any, dict[str, int]]] = [(None, slot) for slot in slots]
        self.busy: dict[Any, tuple[Step, Any, dict[str, int]]] = {}
        self.waiting = deque(Step(n, self._first_step(plan)) for n, plan in enumerate(plans))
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

    def _after(self, step: Step, cuts: list[int]) -> list[Step]:
        number, plan = step.number, self.plans[step.number]
        if step.name == "part":
            self.parts_left[number] -= 1
            return [] if self.parts_left[number] else [Step(number, "join")]
        points = split_points(plan, cuts, self.workers)
        if not points:
            return [Step(number, "whole")]
        self.parts_left[number] = len(points) + 1
        return [Step(number, "part", part) for part in pairwise([plan.start, *points, plan.stop])]

    def _start(self, step: Step) -> None:
        actor, slot = self.idle.pop()
        if actor is None:
            actor = self.ray.remote(Worker).options(**slot).remote(max(1, slot["num_cpus"]))
        self.began.setdefault(step.number, time.monotonic())
        plan = self.plans[step.number]
        if not self.quiet and step.name in ("whole", "part"):
            first, stop = step.args or (plan.start, plan.stop)
            say(f"rendering frames {first} to {stop - 1} of {plan.job.output}")
        self.busy[actor.run.remote(step.name, plan, *step.args)] = (step, actor, slot)

    def _wait(self) -> tuple[Step | None, list[int], str | None]:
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
