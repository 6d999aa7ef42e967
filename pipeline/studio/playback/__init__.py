"""Any frame of the opened clip, analysed and rendered on demand.

May import the chain, `pipeline.job`, `pipeline.storage`, `stages` and `models`.
"""
