"""Any frame of the opened clip, analysed and rendered on demand.

May import `pipeline`, `stages` and `models`, but not `pipeline.cli`, `pipeline.batch` or
`pipeline.studio.editing`.
"""
