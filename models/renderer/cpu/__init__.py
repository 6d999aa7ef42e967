"""The renderer on the CPU. docs/renderer.md explains the method.

May import the rest of `models.renderer` but `cuda`, `models.lens` and `models.runtime`.
"""
