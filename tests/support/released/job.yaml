input: clip.mp4
output: out/job.mp4
look: cinema
focus:
  - {at: 0, to: near}
  - {at: 1f, to: 0.25, over: 1.2s, ease: linear}
blur: 0
lens: {blades: 7, breathing: 0}
depth: {model: builtin}
