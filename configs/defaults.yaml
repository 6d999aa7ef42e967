# Every key of a job, at its default. Copy this file and keep the lines that you change.

input: null         # a video, an image, or frames/%04d.png; paths start at this file
output: null        # beside the input, as NAME_focuspull.EXT
fps: 24             # the rate of an input that is an image sequence
range:
  start: null       # 2.5s, 60f, 40%, 1:02.5 or 00:01:02:12
  end: null
look: null          # a preset from looks/, laid under this file's own keys

subjects: {}        # names for cues to use: {host: {pick: [0.3, 0.55]}, sign: {matte: sign.png}}
focus: auto         # action, near, far, 0.4, [x, y], [x0, y0, x1, y1], person; or a list of cues
blur: 30            # radius at 1080 lines; or 24px, or f/1.8; or a list of cues

lens:
  blades: 0         # 0 is round; 3 or more is a polygon
  rotation: 0       # degrees
  gamma: 2.2        # 1 to 5; higher favours the bright parts of the blur
  highlights: 0.4   # clipped light: 0 is off, 0.4 as estimated, more exaggerates
  sharp_zone: null  # disparity kept sharp either side of the focus; null fits the subject
  squeeze: 1        # 2 gives the tall ovals of an anamorphic lens
  cats_eye: 0       # 0 to 1: how much discs are clipped toward the corners
  breathing: 0      # 0 to 0.2: zoom between far and near focus
  grain: 1          # 1 puts back the noise that blur removed; 0 is off
camera:             # read only when blur is an f-stop
  focal_length: 50  # mm
  sensor: full-frame
  near: 1           # metres to the nearest thing in the picture
  far: 20           # metres to the farthest
depth:
  model: auto       # auto, builtin, a hub id or a local folder
  source: null      # your own map in place of a model: image, sequence or video
  near: white       # which end of that map is near
  steady: true      # smooth estimated disparity over time
  quality: standard # fast: no masks or mattes; best: every frame, several times the cost
colour:
  transfer: auto    # from the tags; or a log curve, such as s-log3, v-log, c-log3 or f-log2
  range: auto       # from the tags; or full, or limited
  lut: null         # in place of transfer: the maker's .cube from this log to a display or to linear
render:
  engine: hybrid    # hybrid, occlusion (faster), classical or neural
  device: auto      # auto, cpu, cuda, cuda:1
encode:
  codec: auto       # follows the container and the source's bit depth
  quality: null     # visually lossless
  preset: auto
  options: {}       # passed to the encoder as they are
  hardware: false   # true: NVENC or VideoToolbox for the chosen codec
