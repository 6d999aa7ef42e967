# A modern still lens: round, even discs, and nothing that draws the eye.
lens: {blades: 0, highlights: 0.2}
