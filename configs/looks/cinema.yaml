# A spherical cine prime, nearly wide open.
blur: 36
lens: {blades: 11, highlights: 0.5, cats_eye: 0.2, breathing: 0.012}
