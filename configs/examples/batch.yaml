# Every clip in a folder at two strengths, and one clip with a pull of its own.
#   focuspull batch batch.yaml --dry-run
defaults:
  look: cinema
  output: "soft/{stem}_{blur}.mp4"
jobs:
  - input: "rushes/*.mp4"
  - input: opening.mov
    focus:
      - {at: 0, to: near}
      - {at: 2s, to: far}
sweep:
  blur: [24, 48]
