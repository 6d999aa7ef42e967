# Wide open, with lights that swell into bright discs.
blur: 64
lens: {gamma: 3.2, highlights: 0.8, cats_eye: 0.35}
