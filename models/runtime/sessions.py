"""ONNX Runtime on the CPU, set up to share the cores with other stages."""

from __future__ import annotations

from pathlib import Path
from typing import Any


def open_session(model: Path, threads: int = 1, lengths: dict[str, int] | None = None) -> Any:
    """Any number of threads may run it at once. `lengths` fixes some of its inputs' named axes."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, 4
    # Each would keep memory for good: a plan for every shape, and every session's own peak.
    options.enable_mem_pattern = options.enable_cpu_mem_arena = False
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    for axis, length in (lengths or {}).items():
        options.add_free_dimension_override_by_name(axis, length)
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])


def optimise(model: Path) -> None:
    """Rewrite `model` so that it opens in half the time: its steps fused, its weights beside it.

    Layouts that suit only this processor are still left to each session.
    """
    import onnxruntime

    options, fused = onnxruntime.SessionOptions(), model.with_suffix(".fused")
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_EXTENDED
    options.optimized_model_filepath = str(fused)
    entry = "session.optimized_model_external_initializers_file_name"
    options.add_session_config_entry(entry, f"{model.stem}.weights")
    onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
    fused.replace(model)
