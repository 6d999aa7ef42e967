# One person, held sharp while they shift in their seat, against a soft room.
#   focuspull render take1.mov -o take1_soft.mov -c configs/examples/interview.yaml
input: interview.mov
look: cinema
focus: person
blur: f/2
camera: {focal_length: 85, sensor: full-frame, near: 2, far: 8}
