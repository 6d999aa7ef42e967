# From the speaker on the left to the listener on the right, and back.
# Each point is read on its cue's frame and followed from there.
input: dialogue.mov
look: cinema
blur: 44
focus:
  - {at: 0, to: [0.30, 0.45]}
  - {at: 35%, to: [0.72, 0.42], over: 0.9s}
  - {at: 75%, to: [0.30, 0.45], over: 0.6s, ease: out}
