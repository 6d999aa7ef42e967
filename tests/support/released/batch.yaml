defaults:
  blur: 0
  output: out/{stem}.mp4
jobs:
  - input: clip.mp4
  - input: clip.mp4
    output: out/{stem}_late.mkv
    look: vintage
    range: {start: 1f}
    focus: [{at: 0, to: [0.2, 0.6]}]
    lens: {gamma: 3, breathing: 0}
    depth: {model: builtin}
    encode: {codec: ffv1, options: {slicecrc: 1}}
  - input: clip.mp4
    output: out/{stem}_mapped.mp4
    depth: {source: depth.png, near: black}
