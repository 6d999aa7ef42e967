"""`batch --ray`: reaches Ray, and decides what workers its machines can hold."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterator, Sequence
from typing import Any
from unittest import mock

from ...models.errors import InputError
from ..console import say
from ..job.plan import Plan
from .batch_record import Result
from .scheduler import Scheduler, Slot
from .worker import SentPlan

CORES_PER_SLOT = 4
"""On a node with fewer than twice this many, each core is a slot."""

_TYPE = "accelerator_type:"
_NOT_CUDA = re.compile(r"M\d(-\w+)?|(Apple|AMD|Intel)-.*|MXC.*")
"""Ray counts these as GPUs too. Apple's are M1, M2-Pro and so on."""


def render_on_ray(plans: Sequence[Plan], address: str, quiet: bool) -> Iterator[Result]:
    ray = _connect(address)
    try:
        on_cpu = all(plan.job.render.device == "cpu" for plan in plans)
        slots = _slots(ray.nodes(), on_cpu)
        yield from Scheduler(ray, _sent_plans(plans, slots), slots, quiet).results()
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
