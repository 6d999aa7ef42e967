"""The renderer's kernels for the CPU. docs/renderer.md explains the method."""
