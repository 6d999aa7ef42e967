# `make demo`: start on the bird, pull to the room behind it.
input: cockatoo.mp4
output: ../out/demo.mp4
range: {start: 9s}
blur: 40
focus:
  - {at: 9s, to: [0.52, 0.45]}
  - {at: 11.2s, to: far, over: 1.2s}
