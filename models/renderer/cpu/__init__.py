"""The renderer on the CPU. docs/renderer.md explains the method.

May import `models.renderer`, `models.lens` and `models.runtime`, but not `models.renderer.cuda`.
"""
