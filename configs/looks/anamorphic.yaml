# A 2x anamorphic: tall ovals, and a picture that breathes as the focus moves.
blur: 40
lens: {squeeze: 2, highlights: 0.6, cats_eye: 0.3, breathing: 0.035}
