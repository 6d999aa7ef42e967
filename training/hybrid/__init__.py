"""Training the hybrid renderer's networks. docs/renderer.md gives the recipe.

These are the departures from BokehMe. A gain is in dB with true / blurred / estimated disparity,
from a trial of that one choice on 15 held-out traced cases. A cost is time in torch on one core.

- The networks read the render with occlusion and correct it. Untrained, that already scores
  +7.6 / +4.2 / +3.7 over the classical scatter.
- They never output a colour, but weigh colours that are there, and read differences squashed into
  ±1. So light above white stays in range, in half precision too.
- 32 and 16 channels, not 128 and 64, which cost 3 times as much and were not trained.
- They run only on tiles near a depth edge: the same pixels at a quarter of the cost.
- float32 on the CPU, where bfloat16 can cost 3 times as much.
- Leaky ReLU, since ELU costs 6% more.
- IUNet's mask reads the eroded defocus as well as the dilated: 0.00 / +0.02 / +0.03.
- IUNet's earlier steps skip where the correction is small: +0.05 / −0.03 / 0.00, on fewer tiles.
- An RMS term in the loss (`--l1` omits it): +0.06 / +0.09 / +0.09, in one run of 400 batches.
- Muon for the inner kernels (`--adam` omits it): +0.03 / +0.03 / +0.04, likewise.
- Not measured alone: two residual blocks for three, sizes in powers of two, and a loss weighted
  toward faint errors.

Scenes rendered by Blender Cycles decided which of two IUNets is shipped. Nothing trained on them.

May import `training.tracing` and `models`.
"""
