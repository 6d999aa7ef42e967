"""Trains the matting networks. docs/outlines.md gives the recipe.

A cut-out gets drawn fur, hair, curls or whiskers, and sometimes motion blur or defocus. It goes
over a busy photo, with noise, sharpening, compression or light above white, and the networks get a
wrong outline. The main loss is the error in the subject over its blurred backdrop. A matte keeps
nothing between frames, so another loss holds two shifted views of one scene to one answer.

The shipped weights' pool had 4,780 cut-outs and 3,864 backdrops.

May import `models`, and the rest of `training`.
"""
